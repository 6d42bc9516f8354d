"""A printed bound holds: it is rounded outward, and by less than its last digit."""

import math
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sim.ensembles.runs import Summary, escape_chance_text, mean_text
from sim.notation import (
    DOWN,
    UP,
    decade_text,
    interval_text,
    margin_text,
    power_text,
    rounded_text,
    with_error,
)
from sim.prediction.shared.sample import counted_chance
from sim.times import Clock
from tui.app.widgets.columns import Columns
from tui.facts import Fact
from tui.look import Look
from tui.wording import chance_words, estimate_text

NOISE = 1e-12
SIZES = st.floats(-290, 290).map(lambda power: 10**power) | st.floats(1e-4, 1e6)
DIGITS = st.integers(1, 7)
many = settings(max_examples=400)


def factor_of(margin):
    return 1 + float(margin[1:-1]) / 100 if margin.endswith("%") else float(margin[2:])


def log10_of(text):
    return float(text[3:]) if text.startswith("10^") else float(Decimal(text).log10())


@many
@given(SIZES, st.sampled_from([1, -1]), DIGITS)
def test_an_interval_holds_its_value(size, sign, digits):
    value = sign * size
    low, high = map(float, interval_text(value, value, digits).split(" to "))
    assert low - NOISE * size <= value <= high + NOISE * size
    assert high - low <= size * 10.0 ** (1 - digits) * (1 + 1e-6)
    assert float(rounded_text(value, digits)) == float(f"{value:.{digits}g}")


@many
@given(st.floats(-20, 2000) | st.floats(2000, 1e9), DIGITS, st.floats(0, 5))
def test_so_does_one_of_logarithms(power, digits, margin):
    for text in (
        lambda side: power_text(power, digits, side),
        lambda side: decade_text(power, side),
        lambda side: estimate_text(power, margin, side=side),
    ):
        slack = NOISE * max(abs(power), 1)
        assert log10_of(text(DOWN)) - slack <= power <= log10_of(text(UP)) + slack


@many
@given(SIZES, st.floats(1e-9, 100))
def test_a_half_width_is_rounded_up(value, share):
    middle, half = map(float, with_error(value, value * share, is_bound=True).split(" ± "))
    assert half - abs(middle - value) >= value * (share - NOISE * (1 + share))
    assert math.log(factor_of(margin_text(share))) >= share - NOISE


@many
@given(st.integers(1, 10**8), st.floats(0, 1))
def test_what_is_printed_of_a_counted_chance_holds(runs, share):
    for escaped in 0, runs:
        summary = Summary(runs, escaped, extinct=runs - escaped, escape_chance=escaped / runs)
        bound = float(escape_chance_text(summary).split()[1])
        assert 0 < bound < 1 and runs * math.log(bound if escaped else 1 - bound) <= math.log(0.05) + 1e-6
    chance, low, high = counted_interval = counted_chance(round(share * runs), runs, 0)
    words = chance_words({"chance": chance, "chance_low": low, "chance_high": high})
    cell, margin = Columns(60, Look(), Clock().unit_for(1)).cells(Fact("", "", number=counted_interval))
    if not low:
        assert min(float(words[0].removeprefix("at most ")), float(cell[1:])) >= high * (1 - NOISE)
        return
    least, most = map(float, words[1].removeprefix("95% interval ").split(" to "))
    assert least <= low * (1 + NOISE) and high * (1 - NOISE) <= most <= 1
    assert factor_of(margin) >= max(high / chance, chance / low) - NOISE


def test_the_noise_of_floats_moves_no_bound():
    assert interval_text(1 - 0.9, 0.1 + 0.2, 1) == "0.1 to 0.3"
    assert power_text(400.999, side=UP) == "1e401"


@pytest.mark.parametrize(
    ("escaped", "runs", "text"),
    [(0, 21, "under 0.14"), (0, 2, "under 0.78"), (21, 21, "over 0.86"), (1, 1, "over 0.05")],
)
def test_runs_that_all_end_alike_give_a_bound(escaped, runs, text):
    summary = Summary(runs, escaped, extinct=runs - escaped, escape_chance=escaped / runs)
    assert escape_chance_text(summary) == text


def test_other_bounds_go_outward():
    assert mean_text(Summary(3, 0, mean_at_least=999.99)) == "≥ 999.9"
    assert escape_chance_text(Summary(3, 2, extinct=0)) == "0.666 to 1"
    assert chance_words({"chance": 0, "chance_low": 0, "chance_high": 0.011501})[0] == "at most 0.0116"


@pytest.mark.parametrize(("runs", "bound"), [(21, "0.14"), (2, "0.78")])
def test_a_command_prints_the_bound(cli, runs, bound):
    flags = "--model wf --N 100 --mu 1e-9 --growth -0.5 --seed 1"
    assert f"under {bound} at 95%" in " ".join(cli(f"run {flags} --runs {runs}").out.split())
