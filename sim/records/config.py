"""Parameters in a TOML file. Forms that people type, but TOML forbids, are read too: `μ = 1,00E-04`."""

import ast
import contextlib
import itertools
import json
import os
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path

from sim.errors import InputError, quoted
from sim.model.declarations import SPECS
from sim.model.epochs import BLANK
from sim.model.parameters import Params, as_typed, checked, parameter_named
from sim.model.specs import Value, value_text
from sim.notation import plain_name
from sim.reading.cells import Numbers, bare
from sim.reading.text import located, open_text
from sim.records.table import likely_meant, value_in
from sim.times import IN_GENERATIONS, Clock

MAX_CONFIG_BYTES = 1_000_000
_SECTIONS = ("params", "parameters", "tunneltui")
# Valid TOML for 10, but typed by someone who means 10,000.
_THOUSANDS = re.compile(r"=\s*\d{1,3}\.000\s*(#|$)")
_TABLES = re.compile(r"([^=:#]+)[=:]\s*(\[\s*(?:\{.*|#.*)?)$")
_LONGEST_LIST = 1000
# From a # on that is not within quotes.
_COMMENT = re.compile(r"""^((?:"[^"]*"|'[^']*'|[^#])*+)#.*""")
_ENTRY = re.compile(r"([^=:]+)[=:](.*)")


def config_text(params: Params, folder: Path) -> str:
    """For a file in this folder. A landscape is named from there, so that both can be moved together."""
    lines = ["# Parameters for tunnel-tui: load them with --config."]
    for name, value in as_typed(params).items():
        if name == "landscape" and value.path:
            value = os.path.relpath(os.path.realpath(value.path), os.path.realpath(folder))
        if name != "epochs":
            lines.append(_entry_text(name, value).ljust(24) + f" # {SPECS[name].help}")
    for epoch in params.epochs or ():
        stored = {"landscape": epoch.landscape} if epoch.landscape and not epoch.landscape.path else {}
        lines += ["", "[[epochs]]", *(_entry_text(*each) for each in (dict(epoch) | stored).items())]
    return "\n".join(lines) + "\n"


def _entry_text(name: str, value: Value) -> str:
    plain = value if isinstance(value, int | float) else value_text(value)
    return f"{name} = {json.dumps(plain, ensure_ascii=False)}"


def read_config(path: Path, clock: Clock = IN_GENERATIONS) -> dict[str, Value]:
    with open_text(path, MAX_CONFIG_BYTES) as file:
        text = file.read(MAX_CONFIG_BYTES + 1)
    if len(text) > MAX_CONFIG_BYTES:
        raise InputError(f"{path} is larger than the limit of 1 MB")
    lines = re.split(r"\r\n|\r|\n", text)
    entries = _strict_entries(lines) or _typed_entries(path, lines)
    numbers = Numbers((value for _, _, value in entries if isinstance(value, str)), default_mark=None)
    values: dict[str, Value] = {}
    for line, key, value in entries:
        name = parameter_named(key)
        try:
            if name is None:
                meant = likely_meant(key, SPECS)
                hint = f"did you mean {meant}?" if meant else f"the keys are {', '.join(SPECS)}"
                raise InputError(f"unknown key {quoted(key)}: {hint}")
            if name == "N" and _THOUSANDS.search(lines[line - 1]):
                raise InputError(
                    "N ends in .000, which could be decimals or thousands: write it without the point"
                )
            if name in values:
                raise InputError(f"{name} is given twice")
            values[name] = (
                value_in(path, name, value, numbers, clock)
                if isinstance(value, str)
                else checked(name, value, clock)
            )
        except InputError as error:
            raise located(path, line, error) from None
    if not values:
        raise located(path, 1, "no parameter is set; write lines like r = 0.05")
    return values


def _strict_entries(lines: list[str]) -> list[tuple[int, str, object]]:
    """(line, key, value) of a file that is valid TOML, and nothing for any other."""
    try:
        document = tomllib.loads("\n".join(lines))
    except (ValueError, RecursionError):
        return []
    pairs: list[tuple[str, object]] = []
    for key, value in document.items():
        pairs += value.items() if isinstance(value, dict) and plain_name(key) in _SECTIONS else [(key, value)]

    def line_of(key: str) -> int:
        pattern = re.compile(rf"""[^#]*?(?<!\w){re.escape(key)}["']?\s*[=\].]""")
        return next((number for number, line in enumerate(lines, 1) if pattern.match(line)), 1)

    # A valid file has no more entries than parameters, and the first one too many is refused.
    return [(line_of(key), key, value) for key, value in pairs[: len(SPECS) + 1]]


def _tables(path: Path, number: int, text: str, later: Iterator[tuple[int, str]]) -> object:
    """A list of tables, as TOML or Python writes it. It takes as many of the later lines as it needs."""
    for _, line in itertools.chain([(number, "")], itertools.islice(later, _LONGEST_LIST)):
        text += f"\n{line}"
        with contextlib.suppress(ValueError, RecursionError):
            return tomllib.loads(f"list = {text}")["list"]
        with contextlib.suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            return ast.literal_eval(text.strip())
    raise located(path, number, "expected a list like [{generations = 40}, {sb = 0.2}], with text in quotes")


def _typed_entries(path: Path, lines: list[str]) -> list[tuple[int, str, object]]:
    entries: list[tuple[int, str, object]] = []
    # Each one's lines, as the flag takes them.
    epochs: list[list[str]] = []
    numbered = enumerate(lines, 1)
    for number, whole_line in numbered:
        if not epochs and (tables := _TABLES.match(whole_line)):
            entries.append((number, bare(tables[1]), _tables(path, number, tables[2], numbered)))
            continue
        line = _COMMENT.sub(r"\1", whole_line).strip().strip("\ufeff\x1a")
        if not line or (line[0] + line[-1] == "[]" and plain_name(line[1:-1]) in _SECTIONS):
            continue
        entry = _ENTRY.fullmatch(line)
        if plain_name(line) == "[[epochs]]":
            entries += [] if epochs else [(number, "epochs", epochs)]
            epochs.append([])
        elif entry and epochs:
            epochs[-1].append(f"{bare(entry[1])}={{{bare(entry[2].strip().rstrip(';,')).strip('[]')}}}")
        elif entry and ("=" in line or entries or parameter_named(bare(entry[1]))):
            entries.append((number, bare(entry[1]), entry[2].strip().rstrip(";,")))
        elif (
            entries or line[0] == "[" or parameter_named(re.split(r"[\s,;]", line)[0])
        ):  # Anything else is a title.
            raise located(path, number, f"expected name = value, not {quoted(line)}")
    text = "; ".join(" ".join(each) or BLANK for each in epochs)
    return [(number, key, text if value is epochs else value) for number, key, value in entries]
