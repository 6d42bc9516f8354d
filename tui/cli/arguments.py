"""The command line's flags and help."""

import argparse
import itertools
import re
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any, NoReturn

from sim.errors import InputError, quoted
from sim.model.declarations import DEFAULTS, OF_CHANGE, PAPERS_NAMES, REPLACED_BY_LANDSCAPE, SPECS
from sim.model.parameters import Params, checked, given, layered, parameter_named
from sim.model.presets import PRESETS
from sim.model.specs import Value, value_text
from sim.notation import plain_name
from sim.prediction.methods import METHOD_NAMES
from sim.prediction.shared.result import DEFAULT_PRECISION, DEFAULT_SECONDS
from sim.records.config import read_config
from sim.records.table import likely_meant
from sim.times import clock_of
from sim.version import VERSION
from tui.cli.report import warn

# What each command does, and examples of it.
_COMMANDS = {
    "theory": ("print the analytic values", ["--r 0.05", "--preset fig3 --json"]),
    "run": (
        "simulate an ensemble",
        [
            "--runs 1000 --seed 7",
            "--N 1e7 --runs 1e5 --out runs.csv",
            "--N 1e7 --runs 1e5 --out runs.csv --resume",
            "--model wf --loci 4 --N 1e6 --sd 0.005",
            "--model wf --landscape mic.csv --fitness-scale log2 --strength 0.02",
            "--model wf --N 1e7 --growth -0.03 --mu 1e-5 --r 0",
        ],
    ),
    "sweep": (
        "simulate an ensemble at each point of a grid or table",
        [
            "--vary r=0:0.1:11 --out r.csv --plot r.png",
            "--vary N=1e3:1e7:5:log --vary model=moran,wf",
            "--vary r=0:0.1:15 --vary N=1e3:1e7:15:log --runs 0 --ratio",
            "--table sets.csv --json",
        ],
    ),
    "predict": (
        "give the escape time and its law without waiting for it",
        [
            "--N 1e6 --mu 1e-8 --sd 1e-4 --r 0",
            "--preset hiv --by 365",
            "--preset e-coli --generation-time 20min --by 1y,70y --plot chance.png",
            "--preset hiv --solve N --by 365 --chance 0.01",
            "--preset hiv --sensitivity",
            "--preset fig3 --r 0.0925 --method splitting",
        ],
    ),
    "figure": ("redraw one of the paper's figures", ["2", "3 --out figure3.csv"]),
    "show": ("summarise run logs and sweep files", ["runs.csv", "seed-*.csv", "sweep.csv --plot sweep.pdf"]),
    "compile": ("compile all the simulation code now, so that no first use waits", [""]),
    "completion": ("print the script that lets a shell complete commands and flags", ["bash", "zsh"]),
}
_APP_EXAMPLES = ["", "--N 1e7 --r 0.05", "--preset fig3", "--open runs.csv", "--resume", "run --help"]


def did_you_mean(typed: str, known: Collection[str]) -> str:
    meant = next((each for each in known if plain_name(each) == plain_name(typed)), None)
    if meant is None and typed.startswith("--") and (name := parameter_named(typed)):
        meant = SPECS[name].flag
    meant = meant or likely_meant(typed, known)
    return f": did you mean {meant}?" if meant in known else ""


def _file(text: str) -> Path:
    """A lone `-` is stdin or stdout, and `./-` a file of that name."""
    return Path(text).absolute() if text != "-" and Path(text) == Path("-") else Path(text)


class _Once(argparse.Action):
    """The last value of a flag holds, and a warning names any that it replaces."""

    def __call__(self, parser: Any, namespace: Any, value: Any, flag: str | None = None) -> None:
        earlier = vars(namespace).setdefault("_flagged", {})
        if earlier.get(self.dest, value) != value:
            joined = ": join epochs with ;" if self.dest == "epochs" else ""
            warn(f"{flag} is given twice, so {quoted(str(earlier[self.dest]))} is not used{joined}")
        earlier[self.dest] = value
        setattr(namespace, self.dest, value)


class _Parser(argparse.ArgumentParser):
    def __init__(
        self, command: str, description: str, examples: list[str], before_examples: str = ""
    ) -> None:
        program = f"tunnel-tui {command}".strip()
        lines = "\n".join(f"  {program} {example}".rstrip() for example in examples)
        super().__init__(
            prog=program,
            usage="%(prog)s [options]" if command else "%(prog)s [COMMAND] [options]",
            description=description,
            epilog=f"{before_examples}examples:\n{lines}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        # So that -1e-3 is refused as a value out of range, and not taken for a flag.
        self._negative_number_matcher = re.compile(r"-[\d.]")
        self.add_argument("--version", action="version", version=f"tunnel-tui {VERSION}")

    def parse_args(self, args: Any = None, namespace: Any = None) -> Any:
        flags = list(self._option_string_actions)
        # First, since a misspelt flag would otherwise show as a missing one, or its value as a stray word.
        for word in itertools.takewhile("--".__ne__, args):
            if word.startswith("--") and (flag := word.partition("=")[0]) not in flags:
                self.error(f"unknown flag {quoted(flag)}{did_you_mean(flag, flags)}")
        return super().parse_args(args, namespace)

    def add_argument_group(self, *arguments: Any, **options: Any) -> Any:
        self.register("action", None, _Once)
        return super().add_argument_group(*arguments, **options)

    def _check_value(self, action: argparse.Action, value: Any) -> None:
        if action.choices is not None and value not in action.choices:
            name, choices = next(iter(action.option_strings), action.dest), list(action.choices)
            hint = did_you_mean(value, choices)
            self.error(f"{name} must be one of {', '.join(choices)}, not {quoted(value)}{hint}")

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def _add_parameters(parser: _Parser) -> None:
    group = parser.add_argument_group(
        "parameters", "Flags go on top of --config, and that on top of --preset."
    )
    others = parser.add_argument_group("other valleys than the paper's")
    changes = parser.add_argument_group("populations that change, in Wright-Fisher")
    for name, spec in SPECS.items():
        default = spec.unset or value_text(getattr(Params(), name))
        about = f"{spec.help}; {spec.allowed} (default: {default})"
        form: dict[str, Any] = {"nargs": "?", "const": "true"} if spec.is_switch else {}
        (group if name in PAPERS_NAMES else changes if name in OF_CHANGE else others).add_argument(
            spec.flag, dest=name, metavar="X", help=about, **form
        )
    group.add_argument("--config", type=_file, metavar="F.toml", help="read parameters from a file")
    group.add_argument("--preset", choices=list(PRESETS), metavar="NAME", help=f"one of {', '.join(PRESETS)}")


def _add_simulation(parser: _Parser, command: str) -> None:
    group = parser.add_argument_group("simulation")
    if command != "predict":
        default = {"open_app": "10,000", "figure": "the figure's own"}.get(command, "1000")
        none = "; 0 only predicts" if command == "sweep" else ""
        group.add_argument("--runs", metavar="K", help=f"runs in an ensemble (default {default}){none}")
        group.add_argument(
            "--max-time", metavar="GENERATIONS", help="stop a run here, and count it as censored"
        )
    group.add_argument("--seed", metavar="S", help="0 to 2^32 - 1 (default: a fresh one, which is reported)")
    group.add_argument(
        "--engine", default="auto", metavar="E", help="auto, exact, or the approximate leap, skip and jump"
    )
    group.add_argument("--workers", metavar="W", help="threads (default: all the cores this process may use)")
    if command != "open_app":
        group.add_argument(
            "--scheduler",
            metavar="ADDRESS",
            help="send the work to this Dask scheduler, or to that of a scheduler file",
        )


def _add_questions(parser: _Parser, command: str) -> None:
    group = parser.add_argument_group("questions")
    group.add_argument(
        "--by",
        action="append",
        metavar="T",
        help="give the chance of escape within this time, or each of a list",
    )
    group.add_argument(
        "--generation-time",
        metavar="20min",
        help="lets times be typed and shown in h, d or y, as in --by 70y",
    )
    if command in ("sweep", "predict"):
        about = "sweep, solve or rank by the chance of escape among the populations that reach this epoch"
        group.add_argument("--reaching", metavar="EPOCH", help=about)
    if command in ("sweep", "show"):
        group.add_argument("--ratio", action="store_true", help="map the ratio to r = 0: where r helps")
    if command == "predict":
        either = group.add_mutually_exclusive_group()
        either.add_argument(
            "--solve", metavar="NAME", help="find this parameter's value for --mean or --chance"
        )
        either.add_argument("--sensitivity", action="store_true", help="rank the parameters by their effect")
        group.add_argument("--mean", metavar="T", help="the mean escape time to solve for")
        group.add_argument(
            "--chance", metavar="P", help="the chance of escape to solve for: --by a time, or ever"
        )


def _add_files(parser: _Parser, command: str) -> None:
    group = parser.add_argument_group("output")
    group.add_argument("--plot", type=_file, metavar="F.png", help="draw the result, as .png, .svg or .pdf")
    either = group.add_mutually_exclusive_group()
    if command == "predict":
        group.add_argument(
            "--out", type=_file, metavar="F.csv", help="write the chance against time, up to --by"
        )
    elif command != "show":
        about = "write the data here, as it comes; .gz compresses, and - is stdout"
        group.add_argument("--out", type=_file, metavar="F.csv", help=about)
        either.add_argument("--resume", action="store_true", help="finish the file of an interrupted job")
    either.add_argument("--force", action="store_true", help="replace an existing file")


def _app_parser() -> _Parser:
    commands = "".join(f"  {name:<12}{does}\n" for name, (does, _) in _COMMANDS.items())
    about = "How long does a population take to cross a fitness valley?\nWithout a command, opens the app."
    parser = _Parser("", about, _APP_EXAMPLES, f"commands:\n{commands}\n")
    either = parser.add_mutually_exclusive_group()
    either.add_argument("--open", type=_file, metavar="F.csv", help="load a run log or a sweep file")
    either.add_argument("--resume", action="store_true", help="carry on with the last session")
    parser.add_argument("--theme", choices=("dark", "light"), help="default dark")
    parser.add_argument("--no-mouse", action="store_true", help="leave selecting text to the terminal")
    parser.add_argument(
        "--fps", default="4", metavar="F", help="most updates a second, 0.1 to 30 (default 4)"
    )
    parser.add_argument(
        "--ascii", action=argparse.BooleanOptionalAction, help="no braille or Greek (default: by locale)"
    )
    _add_parameters(parser)
    _add_questions(parser, "open_app")
    _add_simulation(parser, "open_app")
    return parser


def _command_parser(command: str) -> _Parser:
    does, examples = _COMMANDS[command]
    if command == "compile":
        parser = _Parser(command, f"{does.capitalize()}.", examples)
        parser.add_argument("--workers", metavar="W", help="1 takes less memory (default: up to 2)")
        return parser
    if command == "completion":
        parser = _Parser(
            command,
            f"{does.capitalize()}.",
            examples,
            'in ~/.bashrc:\n  eval "$(tunnel-tui completion bash)"\n\n',
        )
        parser.add_argument("shell", choices=("bash", "zsh"))
        return parser
    parser = _Parser(command, does[0].upper() + does[1:] + ". Times are in generations.", examples)
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    if command == "show":
        parser.usage = "%(prog)s F.csv [F.csv ...] [options]"
        parser.add_argument(
            "files", type=_file, nargs="+", metavar="F.csv", help="run logs or sweep files; - is stdin"
        )
    elif command == "figure":
        parser.usage = "%(prog)s 1|2|3 [options]"
        parser.add_argument("number", choices=("1", "2", "3"), help="which figure")
        parser.add_argument(
            "--ascii", action=argparse.BooleanOptionalAction, help="no braille (default: by locale)"
        )
        parser.add_argument("--theme", choices=("dark", "light"), default="dark", help="default dark")
    else:
        _add_parameters(parser)
    if command == "run":
        parser.add_argument("--trajectories", type=_file, metavar="F.csv", help="write the trajectories too")
        parser.add_argument("--trajectory-runs", metavar="M", help="only those of the first M runs")
    if command == "sweep":
        either = parser.add_mutually_exclusive_group(required=True)
        forms = "r=0:0.1:11, N=1e3:1e7:5:log or r=0,0.02; repeat it for a grid"
        either.add_argument("--vary", action="append", metavar="NAME=VALUES", help=forms)
        either.add_argument("--table", type=_file, metavar="F.csv", help="one parameter set a row")
    if command == "predict":
        parser.add_argument(
            "--method", choices=METHOD_NAMES, default="auto", help="default auto: the best that applies"
        )
        parser.add_argument(
            "--precision",
            default=DEFAULT_PRECISION,
            metavar="P",
            help="go on until the mean is within ±P (default %(default)s)",
        )
        parser.add_argument(
            "--seconds",
            default=DEFAULT_SECONDS,
            metavar="S",
            help="or do about this many seconds of one core's work (default %(default)s)",
        )
    if command in ("run", "sweep", "predict", "show"):
        _add_questions(parser, command)
    if command in ("run", "sweep", "predict", "figure"):
        _add_simulation(parser, command)
    if command != "theory":
        _add_files(parser, command)
    return parser


def parsers() -> dict[str, argparse.ArgumentParser]:
    """For each command, and for the app under no name."""
    return {"": _app_parser(), **{command: _command_parser(command) for command in _COMMANDS}}


def parse(argv: Sequence[str]) -> argparse.Namespace:
    """It adds `clock`, and `horizons` with the times of `--by`. Those and `max_time` are in generations."""
    arguments = _parsed(argv)
    arguments.clock = clock = clock_of(getattr(arguments, "generation_time", None), warn)
    arguments.horizons = clock.horizons(arguments.by) if getattr(arguments, "by", None) else []
    if hasattr(arguments, "max_time"):
        arguments.max_time = clock.generations("max-time", arguments.max_time)
    for reason in _idle_flags(arguments):
        warn(reason)
    return arguments


def _idle_flags(arguments: argparse.Namespace) -> Iterator[str]:
    typed = vars(arguments).get("_flagged", {})
    has_no_runs = arguments.command == "sweep" and str(arguments.runs).strip() == "0"
    reasons = {
        "trajectory_runs": "trajectories" not in typed and "there is no --trajectories",
        "workers": "scheduler" in typed and "the scheduler has its own",
        "precision": "solve" in typed and "--solve has a fixed effort, which --seconds sets",
        "max_time": has_no_runs and "--runs 0 makes no runs",
        "engine": has_no_runs and typed.get("engine") != "auto" and "--runs 0 only predicts",
    }
    for name in (name for name in typed if reasons.get(name)):
        yield f"--{name.replace('_', '-')} is not used, since {reasons[name]}"


def _parsed(argv: Sequence[str]) -> argparse.Namespace:
    if argv and argv[0] == "help":
        argv = [*argv[1:2], "--help"]
    if argv and argv[0] in _COMMANDS:
        return _command_parser(argv[0]).parse_args(argv[1:], argparse.Namespace(command=argv[0]))
    if argv and not argv[0].startswith("-"):
        hint = did_you_mean(argv[0], [*_COMMANDS, "help"]) or f": the commands are {', '.join(_COMMANDS)}"
        raise InputError(f"unknown command {quoted(argv[0])}{hint}")
    return _app_parser().parse_args(argv, argparse.Namespace(command="open_app"))


def flagged(arguments: argparse.Namespace) -> list[str]:
    """The parameters that are given as flags."""
    return [name for name in SPECS if getattr(arguments, name) is not None]


def chosen_values(arguments: argparse.Namespace) -> dict[str, Value]:
    """Each is checked alone, since a sweep may still add what they need to go together."""
    flags = {name: checked(name, getattr(arguments, name), arguments.clock) for name in flagged(arguments)}
    config = read_config(arguments.config, arguments.clock) if arguments.config else {}
    for name in REPLACED_BY_LANDSCAPE if flags.get("landscape") else ():
        if config.get(name, DEFAULTS[name]) != DEFAULTS[name]:
            warn(f"{name} in {arguments.config} is not used, since the landscape takes its place")
    return layered(given(PRESETS[arguments.preset].params) if arguments.preset else {}, config, flags)


def chosen_params(arguments: argparse.Namespace) -> Params:
    return Params(**chosen_values(arguments))
