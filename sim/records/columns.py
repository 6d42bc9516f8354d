"""The columns of run logs and sweep files, in groups. A name never changes its meaning."""

from sim.interval import with_ends
from sim.landscapes.questions import Options
from sim.model.declarations import SPECS

RUN_COLUMNS = ("run", "escaped", "t_escape", "n0", "n1", "n2")
ROUTE_COLUMNS = ("route", "reached")
END_COLUMNS = ("outcome", "t_end", "epoch", "cycle")
TRAJECTORY_COLUMNS = ("run", "t", "n0", "n1", "n2")

PAPERS_COLUMNS = ("N", "mu", "back_mu", "sd", "sb", "r", "threshold", "model", "genotypes")
JOB_COLUMNS = (*PAPERS_COLUMNS, "engine", "approximate", "seed", "max_time")
VALLEY_COLUMNS = (
    *("mu_b", "sd_b", "loci", "mu_loci", "start", "target"),
    *("landscape", "fitness_column", "fitness_scale", "strength"),
)
CHANGE_COLUMNS = ("growth", "size", "epochs", "repeat")
# All that a row may set beyond the paper's. A landscape is stored as its values, without what read it.
FURTHER_PARAMETERS = (*(name for name in SPECS if name not in (*PAPERS_COLUMNS, *Options._fields)), "key")
# It lists those that the row does set. So a reader can tell them from the user's own columns, and from none.
LISTING = "parameters"
SCALE_COLUMNS = ("lambda", "t_tail", "t_max")
VERSION_COLUMNS = ("format_version", "stream_version")

SUMMARY_COLUMNS = ("runs", "escaped", "mean", "mean_se", "std", "median", "mean_at_least")
PREDICTED_COLUMNS = ("predicted_method", "predicted_mean", "predicted_log10_mean", "predicted_rough")
THEORY_COLUMNS = ("gamma", *SCALE_COLUMNS, "r_min", "r_star", "t_deterministic", "mean_paper", "mean_refined")
POINT_COLUMNS = (
    *("point", *JOB_COLUMNS, "source", *SUMMARY_COLUMNS, *PREDICTED_COLUMNS),
    *(*THEORY_COLUMNS, "refined_verified", *VERSION_COLUMNS),
)
INTERVAL_COLUMNS = ("predicted_low", "predicted_high")
COMMONEST_ROUTE_COLUMNS = ("route", "route_share", "route_share_se")
FORESEEN_COLUMNS = (*with_ends("predicted_chance"), "predicted_median", "predicted_trapped")
ASKED_COLUMNS = ("by", *with_ends("chance"), *FORESEEN_COLUMNS)
FATE_COLUMNS = ("extinct", "escape_chance", "escape_chance_se", "mean_given_escape", "mean_given_escape_se")
PREDICTED_FATE_COLUMNS = (*with_ends("predicted_escape_chance"), *with_ends("predicted_mean_given_escape"))
REACHING_COLUMNS = ("reaching", *with_ends("reaching_chance"), *with_ends("predicted_reaching_chance"))
# A sweep file has each of these whole, or not at all.
RESULT_GROUPS = (
    COMMONEST_ROUTE_COLUMNS,
    ASKED_COLUMNS,
    (*FATE_COLUMNS, *PREDICTED_FATE_COLUMNS),
    REACHING_COLUMNS,
)
