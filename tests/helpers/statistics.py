"""Reference values and distances, for the quick tests and the verification alike."""

import csv
import math
import shlex
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from sim.ensembles.routes import routes_among
from sim.ensembles.runs import ways_of
from sim.model.declarations import PAPERS_NAMES, SPECS
from sim.model.parameters import Params


class Reference(NamedTuple):
    params: Params
    mean: float
    # 0 where the whole Markov chain was solved.
    mean_se: float
    std: float | None


def references():
    """From an independent implementation of the model."""
    with Path(__file__).with_name("reference.csv").open() as file:
        return [
            Reference(
                Params(**{name: row[name] for name in PAPERS_NAMES}),
                float(row["mean"]),
                float(row["mean_se"]),
                float(row["std"]) if row["std"] else None,
            )
            for row in csv.DictReader(file)
        ]


def atlas():
    """(regime, params, mean, its relative error) at real mutation rates, from independent calculations."""
    with Path(__file__).with_name("atlas.csv").open() as file:
        return [
            (
                row["regime"],
                Params(**{name: row[name] for name in SPECS if name in row}),
                float(row["mean"]),
                float(row["relative_error"]),
            )
            for row in csv.DictReader(file)
        ]


def _flagged(name):
    with Path(__file__).with_name(name).open() as file:
        for row in csv.DictReader(file):
            words = shlex.split(row["flags"].replace("--repeat", "--repeat true"))
            names = (flag[2:].replace("-", "_") for flag in words[::2])
            yield Params(**dict(zip(names, words[1::2], strict=True))), row


def valleys():
    """Beyond the paper's valley: from whole chains, plain runs, and FFPopSim's published times."""
    return [
        Reference(params, float(row["mean"]), float(row["mean_se"]), None)
        for params, row in _flagged("valleys.csv")
    ]


def _shares(name):
    return [
        (row["kind"], params, {float(row[f"t{k}"]): float(row[f"share{k}"]) for k in (1, 2, 3)})
        for params, row in _flagged(name)
    ]


def rugged():
    """(kind, params, the share that has escaped by each of three times), independent and good to 0.02."""
    return _shares("rugged.csv")


def strong():
    """The same under strong selection or free recombination, from exact runs: standard errors up to 0.009."""
    return _shares("strong.csv")


class Fate(NamedTuple):
    kind: str
    params: Params
    chance: float
    # 0 for a row of the branching process, which has no mean.
    chance_se: float
    mean: float | None
    mean_se: float | None


def changing():
    """Of populations that change, from an independent implementation."""
    names = "escape_chance", "escape_chance_se", "mean_given_escape", "mean_given_escape_se"
    return [
        Fate(row["kind"], params, *(float(row[name]) if row[name] else None for name in names))
        for params, row in _flagged("changing.csv")
    ]


def runs_distance(one, other):
    """The Kolmogorov-Smirnov distance of two ensembles with the same time limit."""
    times = [np.sort(runs.t_escape) for runs in (one, other)]
    both = np.concatenate(times)
    first, second = (np.searchsorted(each, both[~np.isnan(both)], "right") / len(each) for each in times)
    return np.abs(first - second).max(initial=0)


def routes_distance(one, other):
    """The greatest difference in the share of all runs that escape by some route."""
    first, second = (routes_among(ways_of(runs), True) for runs in (one, other))
    return max((abs(first[way] / len(one) - second[way] / len(other)) for way in first | second), default=0)


def short_name(params):
    return f"{params.model}{params.genotypes}-N{params.N}-r{params.r}"


def ks_distance(times, survival):
    """The greatest gap between a sample's survival curve and a law's, which may have whole-number steps."""
    ordered = np.sort(times)
    values = np.unique(ordered)
    after = 1 - np.searchsorted(ordered, values, "right") / len(ordered)
    before = 1 - np.searchsorted(ordered, values, "left") / len(ordered)
    return max(np.abs(after - survival(values)).max(), np.abs(before - survival(values * (1 - 1e-12))).max())


def std_error(times):
    """The relative standard error of a sample's standard deviation."""
    kurtosis = np.mean((times - times.mean()) ** 4) / times.var() ** 2
    return math.sqrt((kurtosis - 1) / len(times)) / 2


def cases(named, slow):
    return [
        pytest.param(each, id=name, marks=[pytest.mark.slow] * (name in slow)) for name, each in named.items()
    ]
