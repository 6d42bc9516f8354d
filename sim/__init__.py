"""Fitness-valley crossing in a two-locus model: simulation and theory. Times are in generations.

    >>> import sim
    >>> runs = sim.simulate(sim.Params(r=0.05), 1000, seed=7)
    >>> runs.t_escape, runs.summary.mean, sim.theory(runs.params).t_tail

The names in `__all__` are the public API. Everything else, submodules included, is private.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sim.analytic.paper_law import count_probability
    from sim.api import density, predict, replay, simulate, survival
    from sim.errors import InputError
    from sim.parameters import Params
    from sim.prediction.comparison import theory
    from sim.records.log_reader import read_log

__all__ = [
    "InputError",
    "Params",
    "count_probability",
    "density",
    "predict",
    "read_log",
    "replay",
    "simulate",
    "survival",
    "theory",
]

_HOMES = {
    "InputError": "errors",
    "Params": "parameters",
    "count_probability": "analytic.paper_law",
    "read_log": "records.log_reader",
    "theory": "prediction.comparison",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that the app's first frame waits for neither scipy nor numba."""
    if name not in __all__:
        raise AttributeError(f"module 'sim' has no attribute {name!r}")
    return getattr(importlib.import_module(f"sim.{_HOMES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return list(__all__)
