"""`tunnel-tui run`."""

import contextlib
import math
import os
import threading
from argparse import Namespace
from array import array

import numpy as np

from sim.engines.job import MAX_RUNS, Job, check_horizon, is_exact_loci_moran, make_job, too_slow_for_moran
from sim.ensembles.ensemble import Ensemble
from sim.ensembles.outcomes import Abandoned, Ways
from sim.ensembles.peaks import Peak, peaks_sentence, time_on
from sim.ensembles.pool import Pool
from sim.ensembles.runs import abandoned_of, summarise, unreached_warning, waits_of, ways_of
from sim.ensembles.streams import Foreign, foreign_text, numbers_text, resume_warning, streams_of, within
from sim.ensembles.trajectory import whole_trajectory
from sim.errors import Cancelled, InputError
from sim.notation import checked_count, power_text
from sim.prediction.estimate import foreseen
from sim.prediction.methods.branching.unseen import unseen_warning
from sim.prediction.methods.jump import peaks_met
from sim.prediction.shared.cost import measured_log10_seconds, trial
from sim.prediction.shared.result import log10_length
from sim.questions.chances import measured_chances
from sim.records import run_log
from sim.records.destinations import stream_of
from sim.records.formats import Layout, log_layout
from sim.records.output import Output
from sim.types import Array
from tui.charts.ensembles import sample_charts
from tui.charts.samples import Sample
from tui.cli.arguments import chosen_params
from tui.cli.commands.common import (
    check_inputs_kept,
    chosen_output,
    chosen_pool,
    interruption,
    say_interrupted,
)
from tui.cli.pictures import write_plot
from tui.cli.questions import chance_facts, chance_fields
from tui.cli.report import (
    INTERRUPTED,
    peak_fields,
    plain,
    print_json,
    print_peaks,
    print_summary,
    progress,
    summary_fields,
    warn,
    warn_about,
)
from tui.wording import duration_text, job_text

_LONG_JOB_SECONDS = 1800


def execute(arguments: Namespace) -> int:
    params = chosen_params(arguments)
    asked = make_job(params, arguments.engine, arguments.seed, arguments.max_time)
    check_horizon(max(arguments.horizons, default=0), asked.max_time)  # Both before any file is touched.
    check_inputs_kept(arguments, [params])
    warn_about([params], arguments.engine)
    runs = checked_count("runs", arguments.runs or 1000, 1, MAX_RUNS)
    traced = min(runs, checked_count("trajectory-runs", arguments.trajectory_runs or runs, 1, MAX_RUNS))
    files = [path for path in (arguments.out, arguments.trajectories) if path]
    if len({stream_of(path) or os.path.realpath(path) for path in files}) < len(files):
        raise InputError(f"--out and --trajectories are both {arguments.out}: they need a file each")
    with (
        chosen_pool(arguments) as pool,
        chosen_output(arguments, arguments.out) as log,
        chosen_output(arguments, arguments.trajectories) as trajectories,
        interruption() as interrupted,
    ):
        layout = log_layout([params], log.old_header() if log else "", asked.sampler.sees_traps)
        seed = arguments.seed or (log and run_log.recorded(log, layout.header, "seed"))
        engine = run_log.recorded(log, layout.header, "engine") if log else None
        engine = engine if engine and arguments.engine == "auto" else arguments.engine
        job = make_job(params, engine, seed, arguments.max_time)
        times, routes, abandoned, foreign = _simulate(job, runs, pool, log, layout, interrupted)
        summary = summarise(job, times, routes, abandoned)
        peaks: tuple[Peak, ...] = ()
        if summary.waiting and not job.model.changes:
            with contextlib.suppress(Cancelled):
                peaks = peaks_met(job, pool, interrupted.is_set)
        if trajectories is not None and not interrupted.is_set():
            with contextlib.suppress(Cancelled):
                _write_trajectories(job, times[:traced], foreign, pool, trajectories, interrupted)
        if interrupted.is_set():
            say_interrupted(log)
    chances, clock = measured_chances(times, job.max_time, abandoned, arguments.horizons), arguments.clock
    streams = streams_of(job.engine, foreign, len(times))
    if arguments.json:
        print_json(
            summary_fields(job, summary, streams)
            | chance_fields(chances)
            | ({"peaks": peak_fields(params, peaks)} if peaks else {})
        )
    else:
        print_summary(job, summary, streams, clock, chance_facts(chances, clock))
        print_peaks(params, peaks, clock)
        if sentence := peaks_sentence(params, peaks, sum(map(time_on, peaks))):
            print(plain(sentence))
    for warning in filter(None, [unseen_warning(params, times, routes), unreached_warning(summary)]):
        warn(warning)
    if arguments.plot and not interrupted.is_set():
        sample = Sample(params, times, job.max_time, abandoned=abandoned)
        charts = sample_charts(sample, summary.routes, arguments.horizons, clock)
        write_plot(arguments, charts, job_text(job, runs, foreign))
    return INTERRUPTED if interrupted.is_set() else 0


def _warn_if_endless(job: Job, runs: int, workers: int) -> None:
    if not runs:
        return
    advice = "--max-time bounds each run"
    if is_exact_loci_moran(job):
        advice = f"Wright-Fisher (--model wf) may be far quicker; {advice}"
    parallel = math.log10(max(runs / max(workers, 1), 1))
    if slow := too_slow_for_moran(job):
        warn(slow)
    elif (expected := foreseen(job)) is not None:
        if job.model.changes and job.max_time is None and log10_length(expected) == math.inf:
            warn(f"some populations neither escape nor die out, so this job may never end: {advice}")
        elif (seconds := measured_log10_seconds(job, expected) + parallel) > math.log10(_LONG_JOB_SECONDS):
            warn(
                f"this job would take about {duration_text(seconds)}, as a run lasts about "
                f"{power_text(log10_length(expected), 2)} generations; "
                f"`predict` gives the mean without waiting, and {advice}"
            )
    elif (job.model.has_routes or job.model.changes) and trial(
        job
    ).seconds * 10**parallel > _LONG_JOB_SECONDS / 10:
        warn(f"runs are slow here, so this job may take long: {advice}")


def _simulate(
    job: Job, runs: int, pool: Pool, log: Output | None, layout: Layout, interrupted: threading.Event
) -> tuple[Array, Ways, Abandoned, Foreign]:
    nothing = np.empty(0), Ways(), Abandoned(), ()
    known, routes, abandoned, foreign = run_log.resume_log(log, job, runs, layout) if log else nothing
    if log and foreign:
        warn(f"{log.writing_to}: {resume_warning(foreign_text(job.engine, foreign))}")
    times = array("d", known.tobytes())
    ensemble = Ensemble(job, runs, stream_from=len(times))
    pool.work_on([ensemble])
    warned = False
    with progress(runs) as update:
        while len(times) < runs and not interrupted.is_set():
            pool.wait(0.1)
            if not warned and ensemble.seconds > 1:
                warned = True
                _warn_if_endless(job, runs - len(times), pool.workers)
            fresh = ensemble.take()
            if log is not None:
                for rows in run_log.log_rows(fresh, layout):
                    log.write(rows)
            routes, abandoned = routes + ways_of(fresh), abandoned.beside(abandoned_of(fresh))
            times.frombytes(waits_of(fresh).tobytes())
            doing = "loading or compiling the kernel" if ensemble.preparing else f"{len(times):,} runs"
            update(len(times), doing)
    pool.work_on([])
    if log is not None and len(times) == runs:
        log.finish()
    return np.frombuffer(times), routes, abandoned, foreign


def _write_trajectories(
    job: Job, waits: Array, foreign: Foreign, pool: Pool, output: Output, interrupted: threading.Event
) -> None:
    runs = len(waits)
    done = kept = run_log.resume_older_trajectories(output, job, waits) if foreign else None
    if done is None:
        (first,) = pool.map(whole_trajectory, [(job, 0)], interrupted.is_set)
        done = run_log.resume_trajectories(output, run_log.trajectory_rows(first, job), runs)
    if replayed := within(foreign, kept or 0, runs):
        warn(
            f"{output.writing_to}: the replay of {numbers_text('run', replayed)} differs from the log, "
            f"since it is made with stream {job.sampler.stream}"
        )
    with progress(runs) as update:
        while done < runs:
            batch = range(done, min(done + 8 * max(pool.workers, 1), runs))
            for path in pool.map(whole_trajectory, [(job, run) for run in batch], interrupted.is_set):
                output.write(run_log.trajectory_rows(path, job))
            update(done := batch.stop, f"{batch.stop:,} trajectories")
    output.finish()
