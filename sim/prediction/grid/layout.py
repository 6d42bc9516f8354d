"""Where the nodes go. They crowd towards the sizes at which a lineage's fate is decided.

The coordinates are AB's share, the single mutants' share of the rest, and aB's share of those.
Nothing here changes the answer that the grids converge to, only how soon they do.
"""

import math

import numpy as np

from sim.analytic.fixed_points import fixed_points, saddle_node, traps
from sim.model.parameters import Params, escape_count
from sim.prediction.grid.axis import STENCIL, Axis, Focus, placed_nodes
from sim.types import Array


def _whole(nodes: Array, N: int) -> Array:
    """At whole counts, so that a grid as fine as the population is the population's own chain."""
    return np.unique(np.round(nodes * N)) / N


def resting_points(params: Params) -> list[tuple[float, float]]:
    """(x1, x2) of each place short of the threshold where a population may stay long."""
    return [(point.x1, point.x2) for point in traps(params, escape_count(params) / params.N)]


def bottlenecks(params: Params) -> list[tuple[float, float, float]]:
    """(x1, x2, relative width) of each place where the flow all but stops, if noise there is slight."""
    N, node = params.N, saddle_node(params)
    level = escape_count(params) / N
    places = [(point.x1, point.x2) for point in fixed_points(params) if point.x2 < level]
    if not places and node is not None and params.r > 0.8 * node.r and node.x2 < level:
        places = [(node.x1, node.x2)]
    found = []
    for x1, x2 in places:
        gap = abs(params.r / node.r - 1) if node else 1.0
        rate = max(params.sd, params.sb, params.mu, params.back_mu)
        noise = 1 / (N * min(x2, 1 - x2) * rate + 1e-300)
        width = max(min(noise ** (1 / 3), noise**0.5 / (gap + 1e-12) ** 0.25) * 3, 1e-4)
        if node and params.r < node.r:
            width = max(width, gap**0.5)
        if width < 0.7:
            found.append((x1, x2, width))
    return found


def _may_be_lumped(params: Params) -> bool:
    """Exactly so without recombination. Otherwise Ab and aB differ by a share of about 1/√(N·mu)."""
    return params.r == 0 or (params.N * params.mu > 1000 and not resting_points(params))


def genotype_axes(params: Params, spacing: float) -> list[Axis]:
    N, mu, nu, sd, sb, r = params.N, params.mu, params.back_mu, params.sd, params.sb, params.r
    escape, supply = escape_count(params), N * mu
    # Wright-Fisher has half the noise, so that selection shows in lineages of half the size.
    unit = (0.3 if params.model == "wf" else 0.6) / N
    slow = bottlenecks(params)
    # Past this cost, no single mutant is ever fixed.
    fixable = (20 - math.log(mu)) / N
    lasting = min(max(sb, 1 / escape), 1)

    rate = max(sb + min(sd, fixable), r, 2 * mu, nu, 1 / N)
    singles = 2 * mu / max(sd, rate)
    founders = N * (mu * singles + r * singles * singles / 4)
    top = (escape - 1) / N
    low = min(unit * max(1, founders) / rate, escape / N / 3)
    room = 1 - top + (0 if nu else 0.3 * unit / max(rate, sd))
    near = top / 2 if r < sb else min(top / 2, max(math.sqrt(top / (N * r + 1)), top / 30))
    foci = [Focus(0, low), Focus(top, min(room, near))]
    foci += [Focus(x2, width * min(x2, 1 - x2), 2 / len(slow)) for _, x2, width in slow]
    nodes = np.arange(escape) / N if escape <= 8 else _whole(placed_nodes(0, top, foci, spacing), N)
    if len(nodes) < min(STENCIL, escape):
        nodes = _whole(np.linspace(0, top, STENCIL), N)
    axes = [Axis(nodes, low, room - (1 - top) + 0.5 / N)]

    rate = max(sd, math.sqrt(mu * lasting), (r * lasting / N) ** (1 / 3), mu, nu, 1 / N)
    # Independent alleles reach the threshold when the single mutants' share is twice its root.
    low = min(unit * max(1 / rate, supply / max(rate, sb)), 0.3, 0.5 * math.sqrt(escape / N))
    odds = min(top / (1 - top), 1 if nu == 0 else math.inf)
    top = min((fixable + 20 * mu + 8 * nu * odds + 8 * r * top) / (sd + 1e-300) + 30 / N, 1)
    foci = [Focus(0, low), Focus(top, top / 3)]
    for x1, x2, width in slow:
        share = x1 / (1 - x2)
        foci += [Focus(share, width * min(share, 1 - share), 2 / len(slow))] * (0 < share < top)
    nodes = placed_nodes(0, top, foci, spacing)
    whole = _whole(nodes, N)
    axes.append(Axis(whole if len(whole) >= STENCIL else nodes, low, 0.3))
    if params.genotypes == 3 or _may_be_lumped(params):
        return axes

    common = min(N, 3 / (sd + 1e-300))
    rare = 1 / min(lasting, math.sqrt(r * lasting * common / N))
    low = 0.4 * min(max(supply, rare / common), 1)
    half = placed_nodes(0, 0.5, [Focus(0, low)], spacing, least=3)
    return [*axes, Axis(np.concatenate([half, 1 - half[-2::-1]]), low, low)]


def allele_axis(params: Params, spacing: float, level: float) -> Axis:
    """For escape where the product of two alleles' shares is `level`. That curve passes through nodes."""
    N, mu, root = params.N, params.mu, math.sqrt(level)
    rate = max(params.sb + params.sd, mu, params.back_mu, 1 / N)
    # The share at which selection or mutation first outweighs chance.
    paired = max(1 / math.sqrt(N * rate), math.sqrt(mu / rate))
    first = max(1 / N, mu) / rate if params.genotypes == 4 else min(paired, 1 / (N * params.sd + 1))
    low = 0.3 * min(first, root)
    high = min(1 - root + (0 if params.back_mu else 0.1 / (N * rate)), 0.3)
    foci = [Focus(0, low), Focus(1, high)]
    slow = [(x2 + x1 / 2, width) for x1, x2, width in bottlenecks(params)]
    foci += [Focus(share, width * min(share, 1 - share) / 2, 2 / len(slow)) for share, width in slow]
    if params.genotypes == 3:
        return Axis(placed_nodes(0, root, [*foci, Focus(root, root / 3)], spacing), low, high)
    upper = placed_nodes(root, 1, foci, spacing, least=3)
    middle = level / upper[:0:-1]
    lower = placed_nodes(0, level, [*foci, Focus(level, (middle[1] - level) / spacing, 0.5)], spacing)
    return Axis(np.concatenate([lower[:-1], middle, upper]), low, high)
