"""Remake the screenshots by driving the installed app in a pseudo-terminal.

    python -m screenshots.make [NAME ...]

Needs the `dev` extra and the DejaVu fonts.
"""

import sys
import tempfile
from pathlib import Path
from typing import Any

from PIL import Image, ImageDraw, ImageFont

from tests.helpers.terminal import DOWN, ENTER, PROGRAM, RIGHT, Terminal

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
    "landscape": (LARGE, "--model wf --r 0.11", [("3", "unstable")]),
    "fitness": (
        LARGE,
        "--landscape mic.csv --fitness-scale log2 --strength 0.03 --model wf --N 1e6 --mu 1e-5 --r 0",
        [("3", DONE)],
    ),
    "prediction": (LARGE, "--preset trapped", [("", r"(?s)conditioned on success.*±[1-4]%")]),
    "figure1": (LARGE, "", [("5y", "(?s)individuals.*individuals")]),
    "figure2": (LARGE, "", [("5" + DOWN, "points of"), ("", DONE)]),
    "figure3": (LARGE, "", [("5" + DOWN * 2, "points of"), (RIGHT * 6, DONE)]),
    "help": (SMALL, "", [("?", "any key closes")]),
    "export": (SMALL, "--model wf", [("", DONE), ("e" + ENTER + ENTER, "To reproduce")]),
}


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


def take(name: str) -> None:
    size, flags, steps = SHOTS[name]
    with tempfile.TemporaryDirectory() as state:
        manual = Path(__file__).parents[1].joinpath("docs/valleys.md").read_text(encoding="utf-8")
        Path(state, "mic.csv").write_text(manual.split("```csv\n")[1].split("```")[0])
        command = [PROGRAM, "--seed", "7", *flags.split()]
        with Terminal(command, size, {"XDG_STATE_HOME": state}, state) as terminal:
            terminal.wait_for("Parameters")
            for keys, pattern in steps:
                terminal.send(keys)
                terminal.read(1)
                terminal.wait_for(pattern, 180)
            terminal.read(2)
            while terminal.read(0.15):  # Never in the middle of a frame.
                pass
            picture(terminal.screen).save(Path(__file__).with_name(f"{name}.png"), optimize=True)


if __name__ == "__main__":
    for shot in sys.argv[1:] or SHOTS:
        take(shot)
