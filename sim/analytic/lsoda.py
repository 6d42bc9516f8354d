"""scipy's solver for equations that may turn stiff, without its warnings and its leak."""

import contextlib
import warnings
from typing import Any

import scipy

# The solver gives up only where the drift is lost in rounding, and a path then simply ends.
warnings.filterwarnings("ignore", "lsoda", UserWarning)


def solve(*problem: Any, **options: Any) -> Any:
    """As `solve_ivp`. scipy 1.17 never frees the work arrays, 0.5 MB on eight loci, so they are emptied."""
    used: list[Any] = []

    class Watched(scipy.integrate.LSODA):
        def __init__(self, *arguments: Any, **keywords: Any) -> None:
            super().__init__(*arguments, **keywords)
            used.append(self)

    try:
        return scipy.integrate.solve_ivp(*problem, Watched, **options)
    finally:
        with contextlib.suppress(AttributeError, IndexError):  # The names are private, and may change.
            integrator = used.pop()._lsoda_solver._integrator
            for work in integrator.rwork, integrator.iwork:
                work.resize(0, refcheck=False)
