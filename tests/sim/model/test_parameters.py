import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import sim
from sim import InputError, Params
from sim.model.compiled import escape_count
from sim.model.declarations import SPECS
from sim.notation import DOWN, exact_text, parse_number, power_text, rounded_text, with_error
from sim.sweeps.axes import grid
from tui.session.stepping import stepped


@pytest.mark.parametrize(
    ("text", "value"),
    [("1e7", 1e7), ("10_000", 1e4), ("20,000", 2e4), ("2^26", 2**26), (" .5 ", 0.5), ("10^-4", 1e-4)],
)
def test_numbers_as_people_type_them(text, value):
    assert parse_number(text) == value


@pytest.mark.parametrize(
    "text", ["", "nan", "inf", "1e999", "9^9999", "0^-1", "1,5", "0,025", "1__0", "٣", "0x10"]
)
def test_what_is_not_a_finite_number_is_refused(text):
    with pytest.raises(InputError):
        parse_number(text)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_exact_text_reads_back(value):
    assert parse_number(exact_text(value)) == value


def test_rounded_text_never_says_inf_or_nan():
    assert [rounded_text(x) for x in (math.inf, math.nan, None, 1236.11, 5.745e15)] == [
        "–",
        "–",
        "–",
        "1236",
        "5.745e15",
    ]
    assert power_text(400.5) == "3.2e400" and power_text(400.5, side=DOWN) == "3.1e400"


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("N", 1),
        ("N", 2.5),
        ("N", 100.5),
        ("N", 500000000000.5),
        ("N", 2e12),
        ("mu", 0),
        ("sd", 1.01),
        ("r", -0.1),
        ("r", True),
        ("threshold", 0),
        ("model", "x"),
        ("genotypes", 5),
        ("sb", math.nan),
    ],
)
def test_a_bad_value_is_named_with_what_is_allowed(name, value):
    with pytest.raises(InputError) as refusal:
        Params(**{name: value})
    assert all(part in str(refusal.value) for part in (name, str(value), SPECS[name].allowed))


def test_the_threshold_is_the_decimal_that_was_written():
    assert escape_count(Params(N=100, threshold=0.07)) == 7
    assert escape_count(Params(N=101, threshold=0.5)) == 51


@pytest.mark.parametrize(
    ("name", "value", "direction", "large", "expected"),
    [
        ("r", 0.025, 1, False, 0.03),
        ("r", 0.0917, -1, False, 0.09),
        ("r", 0, -1, False, 0),
        ("r", 0.025, 1, True, 0.04),
        ("N", 10_000, 1, False, 20_000),
        ("N", 166_667, -1, True, 100_000),
        ("N", 10, -1, True, 2),
        ("mu", 0.2, 1, True, 0.5),
        ("back_mu", 0, 1, False, 1e-9),
        ("back_mu", 1e-9, -1, False, 0),
        ("sd", 0.995, 1, False, 1),
        ("sb", -0.99, -1, False, -0.99),
        ("threshold", 0.05, -1, False, 0.05),
        ("model", "wf", 1, False, "moran"),
    ],
)
def test_steps_are_round_and_stay_in_range(name, value, direction, large, expected):
    assert stepped(SPECS[name], value, direction, large) == expected


def test_grids():
    assert [p.r for p in grid(Params(), ["r=0:0.1:11"])] == [k / 100 for k in range(11)]
    assert [p.N for p in grid(Params(), ["N=1e3:1e7:5:log"])] == [10**k for k in range(3, 8)]
    pairs = [(p.r, p.model) for p in grid(Params(), ["r=0,0.02", "model=moran,wf"])]
    assert pairs == [(0, "moran"), (0, "wf"), (0.02, "moran"), (0.02, "wf")]


def test_the_public_api_is_what_was_promised():
    promised = "InputError Params count_probability density predict read_log replay simulate survival sweep"
    promised += " theory chance preset read_config read_sweep sensitivity solve"
    assert sim.__all__ == sorted(promised.split())
    assert all(callable(getattr(sim, name)) for name in sim.__all__)


def test_rounding_error_in_a_whole_number_is_no_fraction():
    assert [Params(N=N).N for N in (1 / 1e-5, 2048.000000000001, math.exp(math.log(1e12)))] == [
        10**5,
        2048,
        10**12,
    ]
    assert sim.simulate(Params(model="wf"), 1, max_time=1 / 1e-5).max_time == 1e5


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (766.3, 7.2, "766 ± 7"),
        (7.0213e6, 122366, "7.02e6 ± 0.12e6"),
        (0.97612, 0.026, "0.976 ± 0.026"),
        (2412, 66, "2410 ± 70"),
    ],
)
def test_a_value_has_the_precision_of_its_error(value, error, text):
    assert with_error(value, error) == text
