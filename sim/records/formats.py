"""The columns of every format that was ever written. They are literals, since none may change."""

from collections.abc import Iterable

from sim.engines.samplers import auto_engine, engine_before_jump
from sim.errors import InputError
from sim.landscapes.questions import Options
from sim.model.compiled import model_of
from sim.model.features import PAPERS
from sim.model.parameters import Params, given

RUN_COLUMNS = ("run", "escaped", "t_escape", "n0", "n1", "n2")
ROUTE_COLUMNS = ("route", "reached")
PAPERS_COLUMNS = ("N", "mu", "back_mu", "sd", "sb", "r", "threshold", "model", "genotypes")
JOB_COLUMNS = (*PAPERS_COLUMNS, "engine", "approximate", "seed", "max_time")
VALLEY_COLUMNS = (
    *("mu_b", "sd_b", "loci", "mu_loci", "start", "target"),
    *("landscape", "fitness_column", "fitness_scale", "strength"),
)
CHANGE_COLUMNS = ("growth", "size", "epochs", "repeat")
END_COLUMNS = ("outcome", "t_end", "epoch", "cycle")
VERSION_COLUMNS = ("format_version", "stream_version")
TRAJECTORY_COLUMNS = ("run", "t", "n0", "n1", "n2")

_LOG_END = ("lambda", "t_tail", "t_max", *VERSION_COLUMNS)
LOG_FORMATS = {
    1: (*RUN_COLUMNS, *JOB_COLUMNS, *_LOG_END),
    2: (*RUN_COLUMNS, *ROUTE_COLUMNS, *JOB_COLUMNS, *VALLEY_COLUMNS, *_LOG_END),
    3: (*RUN_COLUMNS, *ROUTE_COLUMNS, *JOB_COLUMNS, *VALLEY_COLUMNS, "key", *_LOG_END),
    4: (
        *(*RUN_COLUMNS, *ROUTE_COLUMNS, *END_COLUMNS, *JOB_COLUMNS),
        *(*VALLEY_COLUMNS, "key", *CHANGE_COLUMNS, *_LOG_END),
    ),
}
_WITH_ENDS = 4

SUMMARY_COLUMNS = ("runs", "escaped", "mean", "mean_se", "std", "median", "mean_at_least")
PREDICTED_COLUMNS = ("predicted_method", "predicted_mean", "predicted_log10_mean", "predicted_rough")
THEORY_COLUMNS = (
    *("gamma", "lambda", "t_tail", "t_max", "r_min", "r_star"),
    *("t_deterministic", "mean_paper", "mean_refined"),
)
COMMONEST_ROUTE_COLUMNS = ("route", "route_share", "route_share_se")
_SWEEP_1 = (
    *("point", *JOB_COLUMNS, "source", *SUMMARY_COLUMNS, *PREDICTED_COLUMNS),
    *(*THEORY_COLUMNS, "refined_verified", *VERSION_COLUMNS),
)
_SWEEP_2 = (*_SWEEP_1, "predicted_low", "predicted_high")
_SWEEP_3 = (*_SWEEP_2, *VALLEY_COLUMNS, *COMMONEST_ROUTE_COLUMNS)
_SWEEP_4 = (*_SWEEP_3, "key")
MEASURED_CHANCE_COLUMNS = ("chance", "chance_low", "chance_high")
FORESEEN_COLUMNS = (
    *("predicted_chance", "predicted_chance_low", "predicted_chance_high"),
    *("predicted_median", "predicted_trapped"),
)
_SWEEP_5 = (*_SWEEP_4, "by", *MEASURED_CHANCE_COLUMNS, *FORESEEN_COLUMNS)
FATE_COLUMNS = ("extinct", "escape_chance", "escape_chance_se", "mean_given_escape", "mean_given_escape_se")
PREDICTED_FATE_COLUMNS = (
    *("predicted_escape_chance", "predicted_escape_chance_low", "predicted_escape_chance_high"),
    *("predicted_mean_given_escape", "predicted_mean_given_escape_low", "predicted_mean_given_escape_high"),
)
_SWEEP_6 = (*_SWEEP_5, *CHANGE_COLUMNS, *FATE_COLUMNS, *PREDICTED_FATE_COLUMNS)
REACHING_COLUMNS = ("reaching_chance", "reaching_chance_low", "reaching_chance_high")
PREDICTED_REACHING_COLUMNS = (
    *("predicted_reaching_chance", "predicted_reaching_chance_low"),
    "predicted_reaching_chance_high",
)
_SWEEP_7 = (*_SWEEP_6, "reaching", *REACHING_COLUMNS, *PREDICTED_REACHING_COLUMNS)
SWEEP_FORMATS = {1: _SWEEP_1, 2: _SWEEP_2, 3: _SWEEP_3, 4: _SWEEP_4, 5: _SWEEP_5, 6: _SWEEP_6, 7: _SWEEP_7}
# That of a sweep with a time to escape by, or without runs.
ASKING_SWEEP_FORMAT = 5
_REACHING_SWEEP_FORMAT = 7


def _least_format(formats: dict[int, tuple[str, ...]], sets: Iterable[Params], with_key: bool) -> int:
    needed: set[str] = set()
    for params in sets:
        # A landscape is stored as its values, so the options that read it need no columns.
        needed |= given(params).keys() - {*Options._fields, *VALLEY_COLUMNS}
        if not model_of(params).fits(PAPERS):
            needed |= set(VALLEY_COLUMNS)
        if with_key and params.landscape and params.landscape.key.text:
            needed.add("key")
    for version, columns in formats.items():
        if needed <= set(columns):
            return version
    raise InputError(
        f"no file format has a column for {', '.join(sorted(needed - set(formats[max(formats)])))}"
    )


def _format(formats: dict[int, tuple[str, ...]], sets: Iterable[Params], begun: str, oldest: int) -> int:
    """The oldest that says all. A file that was `begun` keeps its header, if its runs replay from that."""
    sets = list(sets)
    for version, columns in formats.items():
        if begun == ",".join(columns) + "\n" and version >= _least_format(formats, sets, with_key=False):
            return version
    return max(_least_format(formats, sets, with_key=True), oldest)


def log_format(sets: Iterable[Params], begun: str = "", with_ends: bool = False) -> int:
    """Runs that may be given up need the time of their end."""
    return _format(LOG_FORMATS, sets, begun, oldest=_WITH_ENDS if with_ends else 1)


def sweep_format(
    sets: Iterable[Params], begun: str = "", asks: bool = False, reaching: int | None = None
) -> int:
    """The format also tells by which rule `auto` chose, so that a file goes on with the same engines."""
    sets = list(sets)
    if asks or reaching:
        return max(sweep_format(sets), _REACHING_SWEEP_FORMAT if reaching else ASKING_SWEEP_FORMAT)
    is_new = any(auto_engine(params) != engine_before_jump(params) for params in sets)
    return _format(SWEEP_FORMATS, sets, begun, oldest=4 if is_new else 2)
