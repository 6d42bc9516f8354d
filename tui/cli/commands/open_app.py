"""`tunnel-tui` without a command."""

from argparse import Namespace

from sim.engines.job import make_job
from sim.ensembles.ensemble import Ensemble
from sim.ensembles.runs import job_of
from sim.errors import InputError
from sim.model.declarations import SPECS
from sim.notation import checked_count, checked_number
from sim.notices import listener
from sim.sweeps.reader import read_results
from sim.sweeps.sweeper import Sweeper
from sim.times import Clock
from tui.app import runtime, terminal
from tui.app.app import TunnelApp
from tui.cli.arguments import chosen_params
from tui.look import Look, printable, terminal_is_ascii
from tui.session.history import MAX_ENSEMBLES, History
from tui.session.store import Store
from tui.session.workbench import DEFAULT_TARGET, MAX_TARGET, Workbench

_JOB_FLAGS = (*SPECS, "config", "preset", "seed", "max_time")


def build_app(arguments: Namespace) -> TunnelApp:
    job = make_job(chosen_params(arguments), arguments.engine, arguments.seed, arguments.max_time)
    target = checked_count("runs", arguments.runs or DEFAULT_TARGET, 1, MAX_TARGET)
    fps = checked_number("fps", arguments.fps, 0.1, 30)
    if len(arguments.horizons) > 1:
        raise InputError("the app takes one time for --by")
    given = [name for name in _JOB_FLAGS if getattr(arguments, name) is not None]
    if given and (arguments.open or arguments.resume):
        raise InputError(
            f"--{given[0].replace('_', '-')} cannot go with --open or --resume, which bring their own"
        )

    store, history = Store(), History([Ensemble(job, target)])
    logs = read_results(arguments.open, store.messages.append) if arguments.open else None
    if isinstance(logs, Sweeper):
        history = History([Ensemble(logs.job(0), target)])
        history.sweeps = [logs]
    elif logs is not None:
        if len(logs) > MAX_ENSEMBLES:
            raise InputError(
                f"{arguments.open} has {len(logs)} ensembles, and the app holds {MAX_ENSEMBLES}: use show"
            )
        history = History([Ensemble(job_of(runs), len(runs), runs) for runs in logs])
        if len(logs) > 1:
            store.messages.append(f"Opened {len(logs)} ensembles: key 4 lists them.")
    earlier = None if arguments.open else store.last_session(take_over=arguments.resume)

    look = Look(
        arguments.theme or "dark", terminal_is_ascii() if arguments.ascii is None else arguments.ascii
    )
    app = TunnelApp(Workbench(history, arguments.engine, arguments.workers, target), store, look, fps)
    app.first_sweep = logs if isinstance(logs, Sweeper) else None
    if earlier is not None and arguments.resume:
        app.restore(earlier)
        app.use_theme(arguments.theme or app.preferences.theme)
    elif earlier is not None:
        store.messages.append("Your last session was saved: press R to carry on with it (or use --resume).")
        app.worth_saving = bool(given)
    elif arguments.resume:
        store.messages.append("There is no saved session that is not in use, so this is a new one.")
    app.bench.clock = Clock(arguments.clock.seconds)
    app.preferences.horizon = next(filter(None, arguments.horizons), app.preferences.horizon)
    if arguments.engine != "auto":
        app.bench.engine = arguments.engine
        if app.bench.job.engine != arguments.engine:
            kept = f"These runs keep their engine, {app.bench.job.engine}"
            store.messages.append(f"{kept}: --engine {arguments.engine} holds from the next change.")
    return app


def execute(arguments: Namespace) -> int:
    app = build_app(arguments)
    if "-" in map(str, (arguments.open, arguments.config, arguments.landscape)):
        terminal.take_back_keyboard()
    terminal.require_terminal()
    terminal.claim_terminal()
    terminal.guard_against_signals(lambda: app.store.save(app.saved()))
    runtime.keep_keys_quick()
    runtime.keep_memory_level()
    listener.compiling, listener.warning = lambda: None, app.store.messages.append
    runtime.prepare_when_idle(lambda: app.bench.ensemble.finished > 0 and not app.bench.busy)
    try:
        app.run(mouse=not arguments.no_mouse)
    finally:
        app.shut_down()
    for line in app.exporter.receipts:
        print(printable(line))
    return app.return_code or 0
