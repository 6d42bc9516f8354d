"""Remake the screenshots and the animation by driving the installed app in a pseudo-terminal.

    python -m screenshots.make [NAME ...]

Needs the `dev` extra and the DejaVu fonts.
"""

import contextlib
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from PIL import Image, ImageDraw, ImageFont

from tests.helpers.terminal import DOWN, ENTER, PROGRAM, RIGHT, Terminal

HERE = Path(__file__).parent
CELL_WIDTH, CELL_HEIGHT = 18, 36
LARGE, SMALL = (160, 48), (80, 24)
DONE = r"done; \+ adds runs"

# Size, flags, and steps of (keys, what to wait for).
SHOTS = {
    "main": (LARGE, "", [("", DONE), ("m", "median")]),
    "main-80x24": (SMALL, "", [("", DONE), ("m", "median")]),
    "main-light": (LARGE, "--N 1e7 --theme light", [("", DONE), ("my", "median")]),
    "history": (
        LARGE,
        "--model wf --r 0",
        [
            ("", DONE),
            ("x" + RIGHT * 5, r"0\.025"),
            ("", DONE),
            ("LL", r"0\.06"),
            ("", DONE),
            ("c4", "Survival"),
        ],
    ),
    "sweep": (LARGE, "--model wf --N 1e5 --mu 2e-5", [("", DONE), ("2", "points of"), ("", DONE)]),
    "app-map": (LARGE, "--model wf --N 1e5", [("2mb", "only predicted"), (RIGHT, DONE)]),
    "landscape": (LARGE, "--model wf --r 0.11", [("3", "unstable")]),
    "fitness": (
        LARGE,
        "--landscape mic.csv --fitness-scale log2 --strength 0.03 --model wf --N 1e9 --mu 1e-9 --r 0",
        [("3", DONE)],
    ),
    "tumour": (LARGE, "--preset tumour", [("", DONE), ("i", "escaped")]),
    "prediction": (LARGE, "--preset trapped", [("", r"(?s)conditioned on success.*±[1-4]%")]),
    "figure1": (LARGE, "", [("5y", "(?s)individuals.*individuals")]),
    "figure2": (LARGE, "", [("5" + DOWN, "points of"), ("", DONE)]),
    "figure3": (LARGE, "", [("5" + DOWN * 2, "points of"), (RIGHT * 6, DONE)]),
    "help": (SMALL, "", [("?", "any key closes")]),
    "export": (SMALL, "--model wf", [("", DONE), ("e" + ENTER + ENTER, "To reproduce")]),
}

# The animation's steps: keys, what to wait for while frames are taken, and the seconds for which the last
# stays.
SCENES = [
    ("", DONE, 2.0),
    ("x", "pinned", 0.7),
    *[(RIGHT, "against", 0.2)] * 4,
    (RIGHT, DONE, 2.5),
    ("2", "points of", 0.3),
    ("", DONE, 4.0),
]
FRAME_SECONDS = 0.25


def _draw_cell(pen: ImageDraw.ImageDraw, x: int, y: int, char: str, colour: str, font: Any) -> None:
    """Braille, blocks and lines are drawn as terminals draw them, filling the cell exactly."""
    code, middle_x, middle_y = ord(char), x + CELL_WIDTH // 2, y + CELL_HEIGHT // 2
    if 0x2800 <= code <= 0x28FF:
        for bit, (column, row) in enumerate([(0, 0), (0, 1), (0, 2), (1, 0), (1, 1), (1, 2), (0, 3), (1, 3)]):
            if code >> bit & 1:
                pen.circle(
                    (x + (column + 0.5) * CELL_WIDTH / 2, y + (row + 0.5) * CELL_HEIGHT / 4), 3, colour
                )
    elif char in "▁▂▃▄▅▆▇█":
        top = y + CELL_HEIGHT - round((code - 0x2580) * CELL_HEIGHT / 8)
        pen.rectangle((x, top, x + CELL_WIDTH - 1, y + CELL_HEIGHT - 1), colour)
    elif char in "▏▕▔":
        right, bottom = x + CELL_WIDTH - 1, y + CELL_HEIGHT - 1
        edges = {"▏": (x, y, x + 2, bottom), "▕": (right - 2, y, right, bottom), "▔": (x, y, right, y + 3)}
        pen.rectangle(edges[char], colour)
    elif char == "│":
        pen.rectangle((middle_x - 1, y, middle_x + 1, y + CELL_HEIGHT), colour)
    else:
        pen.text((middle_x, middle_y), char, colour, font, anchor="mm")


def picture(screen: Any) -> Image.Image:
    fonts = [ImageFont.truetype(f"DejaVuSansMono{weight}.ttf", 30) for weight in ("", "-Bold")]
    fallback = ImageFont.truetype("DejaVuSans.ttf", 21)
    image = Image.new("RGB", (screen.columns * CELL_WIDTH, screen.lines * CELL_HEIGHT))
    pen = ImageDraw.Draw(image)
    for backgrounds in (True, False):
        for row in range(screen.lines):
            for column in range(screen.columns):
                cell, x, y = screen.buffer[row][column], column * CELL_WIDTH, row * CELL_HEIGHT
                ink, paper = (f"#{name}" if name != "default" else "#808080" for name in (cell.fg, cell.bg))
                ink, paper = (paper, ink) if cell.reverse else (ink, paper)
                if backgrounds:
                    pen.rectangle((x, y, x + CELL_WIDTH, y + CELL_HEIGHT), paper)
                elif cell.data.strip():
                    _draw_cell(pen, x, y, cell.data, ink, fallback if cell.data in "≪≫" else fonts[cell.bold])
    smaller = image.resize((image.width * 2 // 3, image.height * 2 // 3), Image.Resampling.BOX)
    return smaller.quantize(128, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)


def _example(page: str, language: str) -> str:
    manual = (HERE.parent / "docs" / page).read_text(encoding="utf-8")
    return manual.split(f"```{language}\n")[1].split("```")[0]


@contextlib.contextmanager
def _app(size: tuple[int, int], flags: str) -> Iterator[Terminal]:
    with tempfile.TemporaryDirectory() as state:
        Path(state, "mic.csv").write_text(_example("valleys.md", "csv"))
        command = [PROGRAM, "--seed", "7", *flags.split()]
        with Terminal(command, size, {"XDG_STATE_HOME": state}, state) as terminal:
            terminal.wait_for("Parameters")
            yield terminal


def take(name: str) -> None:
    size, flags, steps = SHOTS[name]
    with _app(size, flags) as terminal:
        for keys, pattern in steps:
            terminal.send(keys)
            terminal.read(1)
            terminal.wait_for(pattern, 180)
        terminal.read(2)
        while terminal.read(0.15):  # Never in the middle of a frame.
            pass
        picture(terminal.screen).save(HERE / f"{name}.png", optimize=True)


def demo() -> None:
    screens, seconds = [], []
    with _app((110, 30), "--r 0 --runs 3000") as terminal:
        terminal.wait_for("Trajectory · run")
        for keys, pattern, pause in SCENES:
            terminal.send(keys)
            terminal.read(FRAME_SECONDS)
            for frame in range(60):
                while terminal.read(0.03):
                    pass
                rows = {row: line.copy() for row, line in terminal.screen.buffer.items()}
                screens.append(SimpleNamespace(columns=110, lines=30, buffer=rows))
                if re.search(pattern, terminal.text):
                    break
                seconds.append(FRAME_SECONDS / 2)
                terminal.read(FRAME_SECONDS * 1.1**frame)  # A long wait becomes a time-lapse.
            else:
                raise TimeoutError(f"{pattern!r} never appeared")
            seconds.append(pause)
    first, *rest = map(picture, screens)
    durations = [round(1000 * each) for each in seconds]
    first.save(
        HERE / "demo.gif", save_all=True, append_images=rest, duration=durations, loop=0, optimize=True
    )


def documented(page: str, picture_name: str, name: str) -> None:
    """The picture of the sweep on that page."""
    command = re.search(r"tunnel-tui (sweep .*)", (HERE.parent / "docs" / page).read_text("utf-8"))[1]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "virus.toml").write_text(_example("tutorial.md", "toml"))
        subprocess.run([PROGRAM, *command.split()], cwd=folder, check=True, capture_output=True)
        drawn = Image.open(Path(folder, picture_name)).convert("RGB").reduce(2)
        drawn.quantize(128).save(HERE / name, optimize=True)


if __name__ == "__main__":
    others = {
        "demo": demo,
        "tutorial": lambda: documented("tutorial.md", "r.png", "tutorial.png"),
        "map": lambda: documented("questions.md", "map.png", "map.png"),
    }
    for shot in sys.argv[1:] or [*SHOTS, *others]:
        others[shot]() if shot in others else take(shot)
