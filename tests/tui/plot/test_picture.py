import io
import os
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

from tui.plot.chart import Axis, Chart, Line
from tui.plot.picture import picture

VERDICT = "Fastest at r = 0.02, the most that was tried, 6.1% ± 0.3 below r = 0.01 (predicted); the runs took"


@pytest.mark.parametrize(
    ("title", "record"),
    [(VERDICT, ""), ("WM" * 60, ""), ("", "seeds " + "4000000000, " * 30), ("", "landscape=" + "WM" * 90)],
)
def test_no_text_runs_off_a_picture(title, record):
    line = Line([0, 1], [1000, 1400], "paper", "paper")
    charts = [Chart(title, Axis(0, 1, "r"), Axis(1000, 1400, "mean escape time"), lines=[line])]
    pixels = np.asarray(Image.open(io.BytesIO(picture(charts, record, "png"))).convert("L"))
    assert pixels.min() == 0 and pixels[:, -10:].min() == 255
    written = "".join("".join(ElementTree.fromstring(picture(charts, record, "svg")).itertext()).split())
    assert title.replace(" ", "") in written and record.replace(" ", "") in written


DRAW = """
import os, sys
from tui.plot.chart import Axis, Chart, Line
from tui.plot.picture import picture
chart = Chart("title", Axis(0, 1, "r"), Axis(0, 1, "t"), lines=[Line([0, 1], [0, 1], "paper", "paper")])
drawn = picture([chart], "record", "svg")
"""


def python(code, **environment):
    done = subprocess.run([sys.executable, "-c", code], env=os.environ | environment, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    return done.stdout


@pytest.mark.long
def test_the_users_settings_neither_break_nor_change_a_picture():
    Path("config/stylelib").mkdir(parents=True)
    for name in "matplotlibrc", "config/stylelib/mine.mplstyle":
        Path(name).write_text("# réglages\nfont.size: 30\nsavefig.bbox: tight\n", encoding="latin-1")
    jupyter = {"MPLBACKEND": "module://matplotlib_inline.backend_inline", "MPLCONFIGDIR": "config"}
    drawn = python(DRAW + "sys.stdout.buffer.write(drawn)", **jupyter)
    Path("matplotlibrc").unlink()
    exec(DRAW, names := {})
    assert drawn == names["drawn"]


@pytest.mark.long
def test_the_users_settings_hold_for_their_own_figures():
    Path("matplotlibrc").write_text("font.size: 30")
    asked = (
        "import matplotlib as m; print(m.get_backend(), m.rcParams['font.size'], os.environ['MPLBACKEND'])"
    )
    assert python(DRAW + asked, MPLBACKEND="pdf") == b"pdf 30.0 pdf\n"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("kind", "count"), [("png", 1), ("pdf", 1), ("svg", 0)])
def test_missing_glyphs_are_one_warning(kind, count):
    line, said = Line([0, 1], [0, 1], "paper", "度"), []
    picture([Chart("适应 γ", Axis(0, 1, "r"), Axis(0, 1, "t"), lines=[line])], "适应", kind, said.append)
    assert [set(each.split("'")[-2]) for each in said] == [set("适应度")] * count
