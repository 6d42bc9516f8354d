"""The sentence that says what a sweep found."""

import math

import pytest

from sim.sweeps.verdict import verdict


def row(r, mean, predicted=None):
    return {
        "r": r,
        "runs": 100,
        "engine": "exact",
        "escaped": 100 if mean else 0,
        "max_time": 1e7,
        "mean": mean,
        "mean_se": mean and mean / 10,
        "predicted_log10_mean": predicted and math.log10(predicted),
        "predicted_low": predicted and predicted * 0.99,
        "predicted_high": predicted and predicted * 1.01,
        "predicted_rough": False,
    }


@pytest.mark.parametrize(
    ("mean", "predicted", "ending"),
    [
        (500, 600, "50% ± 7 below r = 0; predicted 40.0% ± 0.4"),
        (None, 600, "40.0% ± 0.4 below r = 0 (predicted)"),
        (1200, 600, "40.0% ± 0.4 below r = 0 (predicted); the runs took 1.20 ± 0.17 times as long"),
        (100, None, "10.0 ± 1.4 times sooner than at r = 0"),
    ],
)
def test_a_gain_is_given_as_measured_and_as_predicted(mean, predicted, ending):
    rows = [row(0, 1000, 1000), row(0.1, mean, predicted), row(0.2, 2000, 2000)]
    assert verdict("r", rows) == f"fastest at r ≈ 0.1, {ending}"


def test_a_gain_within_the_noise_is_none():
    assert verdict("r", [row(0, 1000), row(0.1, 880), row(0.2, 2000)]) == "no r is clearly faster than r = 0"


def test_a_point_with_only_a_lower_bound_is_not_taken_for_a_slow_one():
    low, high = (row(0.2, None) | {"mean_at_least": bound} for bound in (10, 5000))
    assert verdict("r", [row(0, 1000), high]) == "fastest at r = 0"
    assert verdict("r", [row(0, 1000), low]).startswith("no comparison")
    assert verdict("r", [row(0, 1000), row(0.1, 2000), low]).endswith(
        "at 1 more, only a lower bound is known"
    )
