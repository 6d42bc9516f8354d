"""A resident's path through the schedule, with the values of rare mutants along it (`kernels.descent`).

A path that recurs is closed into a loop. A pass through it maps the values v to F(v), with the slope D. The
fixed point is found by Newton's method, v ← (F − D·v)/(1 − D) for each genotype, from v = 1. F is concave, so
that falls to the greatest root. Genotypes that beget each other fall only geometrically, and Aitken's
extrapolation tells where that ends at 0.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from sim.engines.kernels import layout as lane
from sim.engines.kernels.descent import layout as at
from sim.engines.phases import phases_of
from sim.model.many_loci import crossover_chances, crossover_patterns
from sim.model.schedule import Phase, Schedule
from sim.types import Array

# The most numbers in one table along a path.
_MOST_CELLS = 2**21
_NEWTON_ROUNDS, _CONVERGED = 150, 1e-4
# Values are compared every so many rounds. One is 0 if the fall that remains is within this share of it.
_STRIDE, _ALL_OF_IT = 12, 0.05
# A loop is taken after so many cycles. Where sizes vary by chance, it has more than one.
_SETTLING_CYCLES, _SAMPLED_CYCLES, _LARGE = 3, 8, 1e4
# And as many more as fit into so many generations.
_SAMPLED_GENERATIONS = 1000
# Among fewer residents, one rare lineage may be a notable share.
_FEW = 500.0
# Values and partners depend on each other, and are found in turn so often.
_ALTERNATIONS = 2
# Nominal seconds for a generation of a path, and for a genotype and a pattern in one pass.
_PATH_SECONDS, _CELL_SECONDS = 8e-8, 1.5e-8


class Meter(Protocol):
    # Of nominal work.
    seconds: float


def longest_path(genotypes: int) -> int:
    return _MOST_CELLS // genotypes


def _lone_span(phase: Phase, resident: int) -> float:
    """How long a phase lasts for a lineage that has outlived the residents: as long as theirs would have."""
    if phase.until_size == math.inf:
        return phase.generations
    means = phase.offspring * phase.valley.weights[resident], phase.offspring
    rate = next((math.log(mean) for mean in means if mean > 1), math.inf)
    return min(phase.generations, max(math.ceil(math.log(phase.until_size * min(2 * rate, 1)) / rate), 1))


@dataclass(frozen=True)
class Branching:
    """A path, and what the kernels find along it. Its end leads to the row `loop`, unless that is −1."""

    path: Array
    loop: int
    partners: Array
    values: Array
    keeps: Array
    # Of successful mutants of the resident, in each generation.
    rates: Array
    # At its start.
    carried: Array

    @property
    def sizes(self) -> Array:
        return self.path[:-1, at.RESIDENTS]

    @property
    def shares(self) -> Array:
        """Of the rare genotypes in each generation, and twice the resident's."""
        return 2 * self.partners

    def in_phase(self, index: int) -> "Branching":
        """A loop in one phase, as the last of a longer schedule."""
        path = self.path.copy()
        path[:, [at.PHASE, at.TURN]] = index
        return replace(self, path=path)

    def then(self, loop: "Branching") -> "Branching":
        """With the loop after it, in which no more founders are counted."""
        return Branching(
            np.concatenate([self.path[:-1], loop.path]), len(self.keeps),
            np.concatenate([self.partners, loop.partners]), np.concatenate([self.values[:-1], loop.values]),
            np.concatenate([self.keeps, loop.keeps]), np.append(self.rates, 0 * loop.rates), self.carried,
        )  # fmt: skip


class Descent:
    """For one resident."""

    def __init__(self, schedule: Schedule, resident: int, seed: int, work: Meter) -> None:
        self.schedule, self.resident, self._seed, self._work = schedule, resident, seed, work
        valleys = [each.valley for each in schedule.phases]
        loci, self.size = valleys[0].loci, len(valleys[0].fitness)
        masks, _ = crossover_patterns(loci, max(each.r for each in valleys), True)
        self.setting = at.Setting(
            phases_of(schedule), resident, 1.0 * valleys[0].target, masks,
            np.array([crossover_chances(loci, each.r, masks) for each in valleys]),
            np.array([(1 - each.mutation).prod(axis=1) for each in valleys]),
            np.array([_lone_span(each, resident) for each in schedule.phases], float),
        )  # fmt: skip
        self._streams, self._scratch = (
            np.zeros(lane.STREAM_SIZE, np.uint64),
            np.zeros((at.SCRATCH_ROWS, self.size)),
        )
        self._room = longest_path(self.size)

    @property
    def recombines(self) -> bool:
        return len(self.setting.masks) > 0

    @cached_property
    def advantages(self) -> tuple[Array, Array]:
        """By phase and genotype: growth rates beside the resident, with and without recombination."""
        setting = self.setting
        whole = np.log(setting.phases.weights * setting.unmutated)
        whole -= whole[:, [self.resident]]
        differences = (np.arange(self.size) ^ self.resident)[:, None]
        is_broken = (differences & setting.masks != 0) & (differences & ~setting.masks != 0)
        return whole + np.log1p(-setting.chances @ is_broken.T * (1 - 1e-12)), whole

    def ends(self, count: float, settles: bool, runs: range, seconds: float) -> Array:
        """Of these paths from the start, or of as many as the time allows: each one's fate, turn and time."""
        ends = np.zeros((len(runs), 3))
        budget = int(seconds / _PATH_SECONDS) + 1
        done, _ = self._follow(
            count, settles, math.inf, runs.start, budget, np.zeros((0, at.PATH_COLUMNS)), ends
        )
        return ends[:done]

    def path(self, count: float, settles: bool, run: int, last_turn: float = math.inf) -> Array | None:
        """None if it is too long."""
        path, end = np.zeros((self._room, at.PATH_COLUMNS)), np.zeros((1, 3))
        _, length = self._follow(count, settles, last_turn, run, 1, path, end)
        return None if end[0, 0] == at.CUT else path[: length + 1].copy()

    def _follow(
        self, count: float, settles: bool, last_turn: float, first: int, budget: int, path: Array, ends: Array
    ) -> tuple[int, int]:
        from sim.engines.kernels.descent.paths import resident_paths  # Late, as numba is slow to load.

        start = self._seed, first, float(count), settles, float(last_turn)
        done, steps = resident_paths()(self.setting, self._streams, *start, self._room, budget, path, ends)
        self._work.seconds += steps * _PATH_SECONDS
        return done, steps

    def _cycles(self, count: float, first: int, cycles: int) -> Array | None:
        schedule = self.schedule
        if not schedule.repeats:
            last = len(schedule) - 1
            return np.array([[last, last, 1, count, schedule.phases[last].offspring, count]] * 2, float)
        path = self.path(count, False, 0, (first + cycles) * len(schedule))
        return None if path is None else path[path[:, at.TURN] >= first * len(schedule)]

    @cached_property
    def lone_loop(self) -> Branching | None:
        """For lineages without any resident."""
        path = self._cycles(0, 1, 1)
        return (
            None if path is None else self._looped(path, self._pure(path), self.setting._replace(resident=-1))
        )

    @cached_property
    def full_path(self) -> Array | None:
        """The loop of a population that keeps coming back to its ceiling, if it does."""
        phases, first = self.schedule.phases, self.schedule.first_recurrent
        path = self._cycles(phases[first].N, _SETTLING_CYCLES, 1)
        if path is not None and (
            path[:, at.RESIDENTS].min() < _LARGE or self.setting.phases.until_size.min() < math.inf
        ):
            cycles = max(_SAMPLED_CYCLES, min(_SAMPLED_GENERATIONS, self._room // 2) // len(path))
            path = self._cycles(phases[first].N, _SETTLING_CYCLES, cycles)
        if path is None or not path[-1, at.RESIDENTS] or not path[:-1, at.CROWD].any():
            return None
        steps = path[:-1, at.PHASE].astype(int)
        own = self.setting.phases.weights[steps, self.resident] * self.setting.unmutated[steps, self.resident]
        # The residents just replace themselves.
        path[:-1, at.FACTOR] = np.abs(path[:-1, at.FACTOR])
        path[:-1, at.FACTOR] /= np.exp(np.mean(np.log(path[:-1, at.FACTOR] * own)))
        return path

    def dying_rate(self, path: Array) -> float:
        """Roughly, on this loop: the chance that all the lineages would fail, with no ceiling."""
        alone = path.copy()
        alone[:, at.FACTOR] = self.setting.phases.offspring[path[:, at.PHASE].astype(int)]
        alone[:, at.RESIDENTS] = alone[:, at.CROWD] = 0
        setting = self.setting._replace(resident=-1, target=0 * self.setting.target)
        lasting = self._looped(alone, self._pure(alone), setting).values[:-1, self.resident]
        return float(np.mean((1 - lasting) ** path[:-1, at.RESIDENTS]))

    def _pure(self, path: Array) -> Array:
        partners = np.zeros((max(len(path) - 1, 1), self.size))
        partners[:, self.resident] = 1
        return partners

    def _back(self, path: Array, partners: Array, carried: Array, setting: at.Setting) -> Branching:
        from sim.engines.kernels.descent.values import backwards

        steps, carried = len(path) - 1, carried.copy()
        values, keeps, rates = np.zeros((steps + 1, self.size)), np.zeros((steps, self.size)), np.zeros(steps)
        backwards()(setting, path, partners, carried, values, keeps, rates, self._scratch)
        self._work.seconds += _CELL_SECONDS * (keeps.size * (3 + len(setting.masks)) + 1000)
        return Branching(path, -1, partners[:steps], values, keeps, rates, carried)

    def _forth(self, branching: Branching, means: Array) -> tuple[Array, Array]:
        """The partners, and the failing lineages' means at the end."""
        from sim.engines.kernels.descent.values import forwards

        partners, means = self._pure(branching.path), means.copy()
        forwards()(self.setting, branching.path, branching.values, means, partners, self._scratch)
        self._work.seconds += _CELL_SECONDS * partners.size * (2 + len(self.setting.masks))
        return partners, means

    def _looped(self, path: Array, partners: Array, setting: at.Setting) -> Branching:
        carried = np.zeros((4, self.size))
        carried[at.VALUE] = np.arange(self.size) != setting.resident
        earlier = []
        for rounds in range(_NEWTON_ROUNDS):
            branching, before = self._back(path, partners, carried, setting), carried[at.VALUE]
            carried = branching.carried.copy()
            after, slope = carried[at.VALUE], np.minimum(carried[at.SLOPE], 1 - 1e-13)
            carried[at.VALUE] = np.clip((after - slope * before) / (1 - slope), 0, 1)
            if np.all(np.abs(carried[at.VALUE] - before) <= _CONVERGED * before):
                break
            if rounds % _STRIDE == 0:
                earlier.append(carried[at.VALUE].copy())
                if len(earlier) > 3:
                    first, second = -np.diff(earlier[-3:], axis=0)
                    # The fall that remains, by Aitken, is second²/(first − second).
                    with np.errstate(all="ignore"):
                        remains = second / earlier[-1] * second / (first - second)
                    carried[at.VALUE, (second > 0) & (np.abs(remains - 1) < _ALL_OF_IT)] = 0
        return replace(branching, loop=0)

    def in_stasis(self, path: Array) -> tuple[Branching, float]:
        """On a loop, and the share of its founders that need two rare parents."""
        branching = plain = self._looped(path, self._pure(path), self.setting)
        means, drift = np.zeros(self.size), float(np.sum(1 / branching.sizes))
        for _ in range(_ALTERNATIONS if self.recombines else 1):
            # The same slope holds forwards. No lineage outlasts drift.
            slope = np.minimum(branching.carried[at.SLOPE], math.exp(-drift))
            for _ in range(2 * self.setting.phases.mu.shape[1]):
                partners, later = self._forth(branching, means)
                means = np.maximum(later - slope * means, 0) / (1 - slope)
            branching = (
                self._looped(path, partners, self.setting)
                if self.recombines
                else replace(branching, partners=partners)
            )
        return self._with_rare_mates(plain, branching)

    def passing(
        self, path: Array, standing: Array, bystanders: Array | float, loop: Branching | None
    ) -> tuple[Branching, float]:
        """The same for a path that leads into this loop, or else to one that any survivor refills."""
        carried = np.ones((4, self.size)) if loop is None else loop.carried.copy()
        carried[at.VALUE, self.resident] = 0
        branching = plain = self._back(path, self._pure(path), carried, self.setting)
        for _ in range(_ALTERNATIONS if self.recombines else 1):
            partners, _ = self._forth(branching, standing + bystanders)
            branching = (
                self._back(path, partners, carried, self.setting)
                if self.recombines
                else replace(branching, partners=partners[: len(path) - 1])
            )
        branching, joint_share = self._with_rare_mates(plain, branching, bool(standing.any()))
        return branching if loop is None else branching.then(loop), joint_share

    @cached_property
    def supply(self) -> float:
        """The most mutations that any population could have in a generation."""
        return max(each.N * float(each.valley.mutation.sum(axis=1).max()) for each in self.schedule.phases)

    def _with_rare_mates(
        self, plain: Branching, branching: Branching, are_present: bool = False
    ) -> tuple[Branching, float]:
        """Mates that are mostly absent cannot hold a lineage down, however great their mean share is."""
        gain = (
            1 - float(plain.rates.sum() / branching.rates.sum())
            if branching.rates.any()
            else -plain.rates.sum()
        )
        if gain < 0 and self.supply < 1 and not are_present:
            branching = replace(plain, partners=branching.partners)
        return branching, max(gain, 0.0)

    def error_of_few(self, branching: Branching) -> float:
        """How far its successes may be off, as mates are no steady shares while the residents are few."""
        if not self.recombines or branching.sizes.min(initial=_FEW) >= _FEW:
            return 0.0
        steps = len(branching.keeps) if branching.loop < 0 else branching.loop
        path, partners, last = (
            branching.path[: steps + 1],
            branching.partners[:steps],
            np.ones((4, self.size)),
        )
        last[at.VALUE], last[at.COMMON : at.SLOPE] = branching.values[steps], 0
        unmixed = np.where(path[:-1, [at.RESIDENTS]] < _FEW, self._pure(path), partners)
        own, *others = (
            self._back(path, mates, last, self.setting._replace(least_mates=least)).rates.sum()
            for mates, least in ((partners, 0.0), (unmixed, 0.0), (partners, _FEW))
        )
        return float(max(abs(each - own) for each in others))

    def spines(self, branching: Branching, rows: Array, genotypes: Array, seed: int) -> Array:
        """For each, its last row of the path and genotype, its generations, its first genotype and row."""
        from sim.engines.kernels.descent.spines import spines

        found = np.column_stack([rows, genotypes, 0 * rows, 0 * rows - 1, rows]).astype(float)
        tables = (
            branching.partners if len(branching.partners) else self._pure(branching.path),
            branching.values,
            branching.keeps,
        )
        spines()(
            self.setting, self._streams, seed, branching.path, branching.loop, *tables, found, self._scratch
        )
        self._work.seconds += _CELL_SECONDS * (
            np.minimum(found[:, 2], 2 * len(branching.keeps)).sum() + 4 * found.size * self.size
        )
        return found
