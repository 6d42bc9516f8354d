"""`tunnel-tui completion`."""

import argparse

import shtab

from sim.engines.samplers import ENGINES
from sim.model.declarations import SPECS
from tui.cli.arguments import parsers


def execute(arguments: argparse.Namespace) -> None:
    every = parsers()
    for action in (action for parser in every.values() for action in parser._actions):
        spec = SPECS.get(action.dest)
        if str(action.metavar).startswith("F.") or action.dest == "landscape":
            action.complete = shtab.FILE  # type: ignore[attr-defined]
        elif action.dest == "engine" or (spec and spec.choices):
            action.choices = list(map(str, spec.choices if spec else ENGINES))
    app = every.pop("")
    commands = app.add_subparsers(parser_class=argparse.ArgumentParser)
    for name, parser in every.items():
        commands.add_parser(
            name, parents=[parser], add_help=False, help=(parser.description or "").partition(".")[0]
        )
    print(shtab.complete(app, arguments.shell))
