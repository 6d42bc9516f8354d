import io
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
