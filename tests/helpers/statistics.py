"""Reference values and distances, for the quick tests and the verification alike."""

import csv
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sim.model.parameters import PAPERS_NAMES, SPECS, Params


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


def valleys():
    """Beyond the paper's valley: from whole chains, plain runs, and FFPopSim's published times."""
    found = []
    with Path(__file__).with_name("valleys.csv").open() as file:
        for row in csv.DictReader(file):
            words = row["flags"].split()
            values = {
                flag[2:].replace("-", "_"): value for flag, value in zip(words[::2], words[1::2], strict=True)
            }
            found.append(Reference(Params(**values), float(row["mean"]), float(row["mean_se"]), None))
    return found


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
