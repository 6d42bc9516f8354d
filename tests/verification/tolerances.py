"""The errors of `jump` and `founders` as their tolerances fall, and without each of their calibrations."""

import importlib
import json
import os
import subprocess
import sys
import tempfile
from dataclasses import replace
from unittest import mock

import numpy as np

import sim
from sim import Params
from sim.prediction.methods import founders
from sim.prediction.methods.founders import rounds, tolerances
from sim.prediction.methods.founders.stages import Sampling

RUNS = 10_000
# The grid gives their means to 1% or better. Each leans on other tolerances.
SOLVED = {
    "neutral tunnelling": Params(model="wf", genotypes=4, N=10**5, mu=1e-6, sd=0, sb=0.05, r=0),
    "drift": Params(genotypes=4, N=2000, mu=2e-4, sd=2e-4, sb=5e-3, r=0),
    "two sweeps": Params(genotypes=4, N=10**6, mu=1e-5, sd=-0.01, sb=0.04, r=0),
    "recombination": Params(model="wf", genotypes=4, N=10**5, mu=1e-5, sd=1e-3, sb=0.02, r=0.01),
}
# For these, exact runs give the truth.
CALIBRATED = {
    "WITH_RECOMBINATION": Params(model="wf", loci=3, N=10**7, mu=3e-6, sd=1e-4, sb=0.01, r=0.003),
    "WITH_MANY_MUTANTS": Params(model="wf", loci=4, N=10**10, mu=1e-6, sd=1e-5, sb=0.01005, r=0.0099),
}
# Constants are compiled in, so each setting needs a process and a cache of its own.
_CHILD = """
import json, sys
from sim.engines.kernels.jump import layout
layout.TOLERANCE = float(sys.argv[1])
from sim.engines.kernels.jump import tolerances
for name in sys.argv[2:]:
    setattr(tolerances, name, 1.0)
from tests.verification.tolerances import CALIBRATED, RUNS, SOLVED, moments
sets = [CALIBRATED[name] for name in sys.argv[2:]] or SOLVED.values()
print(json.dumps([moments(params, "jump", 1000 if sys.argv[2:] else RUNS) for params in sets]))
"""


def moments(params, engine, runs):
    found = sim.simulate(params, runs, seed=1, engine=engine).summary
    return found.mean, found.std


def _compiled_with(tolerance, *without):
    with tempfile.TemporaryDirectory() as cache:
        command = [sys.executable, "-W", "ignore", "-c", _CHILD, str(tolerance), *without]
        return np.array(
            json.loads(subprocess.check_output(command, env=os.environ | {"NUMBA_CACHE_DIR": cache}))
        )


def of_jump():
    """The error must fall from each tolerance to the next, unless it is down to the sampling error."""
    yield "tolerance", *SOLVED, "rms"
    truths = np.array([(found.mean, found.details["std"]) for found in map(sim.predict, SOLVED.values())])
    noise, last = np.sqrt(np.mean((truths[:, 1] / truths[:, 0]) ** 2) / RUNS), np.inf
    for tolerance in 8, 4, 2, 1, 0.5:
        errors = _compiled_with(tolerance)[:, 0] / truths[:, 0] - 1
        rms = np.sqrt(np.mean(errors**2))
        yield rms < max(last, 2 * noise), f"{tolerance:g}", *(f"{each:+.1%}" for each in errors), f"{rms:.1%}"
        last = rms


def calibrations():
    """Each must earn its place: without it, the mean or the spread is further off."""
    yield "calibration", "mean, spread: with it", "without it"
    for name, params in CALIBRATED.items():
        truth = np.array(moments(params, "exact", 1000))
        errors = [each / truth - 1 for each in (moments(params, "jump", 1000), _compiled_with(1, name)[0])]
        texts = (", ".join(f"{each:+.1%}" for each in both) for both in errors)
        yield abs(errors[0]).max() < abs(errors[1]).max(), name, *texts


# Constant populations, whose means the grid gives. `founders` takes them with an epoch that sets nothing.
CROWDED = {
    "many mutants": Params(model="wf", genotypes=4, N=3000, mu=2e-4, sd=2e-3, sb=3e-3, r=0),
    "slow successes": Params(model="wf", genotypes=4, N=10**5, mu=2e-6, sd=1e-4, sb=0.05, r=0),
    "short waits": Params(model="wf", genotypes=4, N=10**6, mu=2e-5, sd=0.02, sb=0.05, r=0),
    "recombination": Params(model="wf", genotypes=4, N=10**5, mu=1e-5, sd=1e-3, sb=0.02, r=0.01),
}
FOUNDERS_CALIBRATED = {
    "MEETING_POWER": (Params(model="wf", genotypes=4, N=700_000, mu=1e-9, sd=1e-3, r=0.02), (1e-9, 1.0)),
    "NEAR_NEUTRAL_ERROR": (Params(model="wf", genotypes=4, N=4000, mu=1e-6, sd=2e-4, r=0), (0.0,)),
}


def _off(params):
    """The error of its mean, and the half-width that it states."""
    found = sim.predict(replace(params, epochs="generations=1; {}"), seed=1, seconds=3, precision=0.01)
    return found.mean / sim.predict(params).mean - 1, np.sqrt(found.high / found.low) - 1


def of_founders():
    """The rule that takes plain runs for being cheap is off, so that only the tolerances decide."""
    yield "tolerance", *CROWDED, "rms"
    last = np.inf
    for tolerance in 64, 8, 1:
        with (
            mock.patch.object(founders, "TOLERANCE", tolerance),
            mock.patch.object(rounds, "Sampling", lambda question, _: Sampling(question, 1e-9)),
        ):
            importlib.reload(tolerances)
            errors, widths = np.transpose([_off(params) for params in CROWDED.values()])
        rms, noise = np.sqrt(np.mean(errors**2)), np.sqrt(np.mean(widths**2))
        yield (
            rms < last and (tolerance > 1 or rms < noise),
            f"{tolerance:g}",
            *(f"{each:+.1%}" for each in errors),
            f"{rms:.1%}",
        )
        last = rms


def founders_calibrations():
    """With its own value, the interval must cover."""
    yield "calibration", "value", "error", "stated error"
    for name, (params, others) in FOUNDERS_CALIBRATED.items():
        for value in getattr(tolerances, name), *others:
            with mock.patch.object(tolerances, name, value):
                error, width = _off(params)
            yield (
                abs(error) < width or value in others,
                name,
                f"{value:.2g}",
                f"{error:+.1%}",
                f"±{width:.1%}",
            )
