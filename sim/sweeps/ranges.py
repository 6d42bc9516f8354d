"""A range to sweep, around a parameter's present value."""

import math

from sim.analytic.fixed_points import r_star
from sim.model.declarations import SPECS
from sim.model.parameters import Params, current, own_name
from sim.notation import exact_text, round_step


def is_sweepable(name: str) -> bool:
    return SPECS[name].is_number and not SPECS[name].choices


def _decades(name: str, centre: float, below: int, above: int) -> str:
    spec, power = SPECS[name], round(math.log10(centre))
    low = max(power - below, math.ceil(math.log10(max(spec.low, 1e-30))))
    high = max(min(power + above, math.floor(math.log10(spec.high))), low + 1)
    return f"1e{low}:1e{high}:{(high - low) * (4 if high - low < 5 else 3) + 1}:log"


def _linear(low: float, high: float, limit: float, count: int = 24) -> str:
    step = round_step(max(high - low, 1e-9) / count)
    first, last = (
        math.ceil(low / step - 1e-9),
        min(math.ceil(high / step - 1e-9), math.floor(limit / step + 1e-9)),
    )
    ends = (exact_text(float(f"{multiple * step:.6g}")) for multiple in (first, max(last, first + 1)))
    return f"{':'.join(ends)}:{max(last - first, 1) + 1}"


def default_range(name: str, params: Params, most: int = 200) -> str:
    """As `--vary` takes it, without the name."""
    start, stop, count, *log = _range(name, params).split(":")
    stride = -(-(int(count) - 1) // (most - 1))
    steps = -(-(int(count) - 1) // stride)
    if stride > 1 and not log:  # It goes a little further, so that its values stay round.
        further = float(start) + (float(stop) - float(start)) * steps * stride / (int(count) - 1)
        stop = exact_text(float(f"{further:.6g}")) if further <= SPECS[name].high else stop
    return ":".join([start, stop, str(steps + 1), *log])


def _range(name: str, params: Params) -> str:
    value, spec, name = current(params, name), SPECS[name], own_name(name)
    if name in ("size", "until_size") or (name == "N" and spec.name != name):
        top = min(math.ceil(math.log10(value)) + 2, math.floor(math.log10(params.N)))
        return f"1e{max(top - 4, 0)}:1e{max(top, 1)}:{3 * min(max(top, 1), 4) + 1}:log"
    if name == "generations":
        step = math.ceil(round_step(value / 6))
        return f"{step}:{12 * step}:12"
    if name == "growth":
        low, high = sorted((value / 3, max(3 * value, -0.9))) if value else (-0.05, 0.05)
        return _linear(low, high, spec.high, 16)
    if name == "r":
        # Recombination acts over many decades where it is far weaker than the selection for AB.
        critical = r_star(params) or (max(abs(params.sb), 0.01) if params.landscape is None else 0.1)
        if 0 < value < critical / 50 or value > 3 * critical:
            low, high = sorted((value, critical))
            return _decades(name, low, 1, math.ceil(math.log10(high) - round(math.log10(low))))
        return _linear(0, max(1.1 * critical, 1.1 * value), 1, 30)
    if name in ("sd", "sd_b", "sb") and not 0 < value < 0.005:
        end = 3 * abs(value) if value else 0.01
        low, high = (max(-end, -0.9), -value) if value < 0 else (value / 5, end)
        return _linear(low, high, spec.high, 20)
    if name in ("threshold", "loci"):
        return "2:6:5" if name == "loci" else "0.1:1:10" if value >= 0.05 else _decades(name, value, 1, 9)
    return _decades(name, value or params.mu, *((1, 1) if name == "strength" else (2, 2)))
