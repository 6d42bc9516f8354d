"""The manual must keep up with the product."""

import re
import shlex
from pathlib import Path

import pytest

import sim
from sim.engines.samplers import ENGINE_ERRORS, ENGINES
from sim.model.presets import PRESETS
from sim.notation import with_error
from sim.prediction.methods import METHOD_NAMES
from sim.records.columns import LISTING, REACHING_COLUMNS
from sim.records.formats import LOGS, SWEEPS
from tests.helpers.driving import KEYS
from tui.cli.arguments import parse

ROOT = Path(__file__).parents[1]
PAGES = {
    path.stem: path.read_text(encoding="utf-8") for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
}


def unmentioned(page, names):
    quoted = " ".join(re.findall("`([^`\n]+)`", PAGES[page]))
    return [name for name in names if not re.search(rf"(?<!\w){re.escape(name)}(?!\w)", quoted)]


def test_every_key_column_preset_and_function_is_documented():
    keys = [key for each in KEYS for key in each.key.split(",") if len(key) == 1]
    assert unmentioned("app", [*keys, *PRESETS]) == []
    assert (
        unmentioned("files", {*LOGS.fixed[-1].columns, *SWEEPS.fixed[-1].columns, *REACHING_COLUMNS, LISTING})
        == []
    )
    assert unmentioned("api", sim.__all__) == []


def test_every_engine_and_method_is_documented():
    assert unmentioned("speed", ENGINES) == unmentioned("prediction", METHOD_NAMES) == []


def test_each_engines_own_error_is_documented():
    for engine, error in ENGINE_ERRORS.items():
        assert f"| `{engine}` | {' | '.join(f'{each:g}' for each in error)} |" in PAGES["speed"]


def test_every_command_in_the_docs_parses():
    commands = re.findall(r"(?m)^tunnel-tui ?([^#\n]*)", "\n".join(PAGES.values()))
    assert len([parse(shlex.split(command)) for command in commands]) > 10


@pytest.mark.long
def test_the_api_example_runs():
    names = {}
    exec(re.search(r"(?s)```python\n(.*?)```", PAGES["api"])[1], names)
    assert len(names["runs"].t_escape) == 2000 and names["path"].t[-1] == names["runs"].t_escape.max()


def anchors(path):
    headings = re.findall(r"(?m)^#+ (.*)", path.read_text(encoding="utf-8"))
    return [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]


def test_links_lead_somewhere():
    for name, text in PAGES.items():
        folder = ROOT if name == "README" else ROOT / "docs"
        for link, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
            path = folder / (link or f"{name}.md")
            assert path.exists() and (not anchor or anchor in anchors(path)), (name, link, anchor)


def test_the_worked_example_gives_what_it_says(cli):
    Path("mic.csv").write_text(re.search(r"(?s)```csv\n(.*?)```", PAGES["valleys"])[1])
    found = cli(re.search(r"tunnel-tui (run .*)", PAGES["valleys"])[1], "--json").json
    route = found["routes"][0]
    said = f"{with_error(found['mean'], found['mean_se'])} generations. In all {route['runs']:,} runs"
    assert f"{said} the route is {route['name'].replace('>', '→')}:" in PAGES["valleys"]


@pytest.mark.long
def test_the_tutorial_gives_what_it_says(cli):
    page = PAGES["tutorial"]
    Path("virus.toml").write_text(re.search(r"(?s)```toml\n(.*?)```", page)[1])
    found = cli(re.search(r"tunnel-tui (predict .*)", page)[1], "--json").json
    assert f"is {found['mean']:.0f} generations" in page and f"a year is {found['chance']:.0%}." in page
    answer = cli(re.search(r"tunnel-tui (sweep .*)", page)[1]).out.splitlines()[-1]
    assert f'"{answer.partition(";")[0]}"' in page
    cli(re.search(r"`tunnel-tui (show .*?)`", page)[1])
    assert [Path(name).read_bytes()[1:4] for name in ("r.png", "r.pdf")] == [b"PNG", b"PDF"]
