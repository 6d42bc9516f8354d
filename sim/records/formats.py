"""Which columns a file has.

The last format of each kind has only the groups of columns that its jobs use, and is read by their names. So
a new parameter needs no new format. The paper's model keeps the fixed columns that it always had.
"""

import itertools
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from sim.engines.samplers import auto_engine, engine_before_jump
from sim.errors import InputError, quoted
from sim.model.compiled import model_of
from sim.model.features import PAPERS
from sim.model.parameters import Params, given
from sim.records import columns as of
from sim.records.columns import CHANGE_COLUMNS, FURTHER_PARAMETERS, LISTING, VALLEY_COLUMNS


class Layout(NamedTuple):
    version: int
    columns: tuple[str, ...]

    @property
    def header(self) -> str:
        return ",".join(self.columns) + "\n"


class Formats(NamedTuple):
    """Of one kind of file. The fixed ones are still read and resumed, so none of them may change."""

    fixed: tuple[Layout, ...]

    @property
    def last(self) -> int:
        return len(self.fixed) + 1

    def oldest_with(self, needed: Collection[str]) -> Layout | None:
        return next((each for each in self.fixed if set(needed) <= set(each.columns)), None)

    def begun(self, header: str, sets: Sequence[Params]) -> Layout | None:
        """The fixed one with this header, if their runs replay from it."""
        needed = set(_parameter_columns(sets)) - {"key"}
        return next(
            (each for each in self.fixed if each.header == header and needed <= {*each.columns}), None
        )

    def parameters_in(self, version: float, listing: str) -> list[str]:
        """The columns of further parameters in a row with these two cells."""
        if version == self.last:
            for name in (name for name in listing.split() if name not in FURTHER_PARAMETERS):
                raise InputError(
                    f"the parameter {quoted(name)} is unknown here: a newer tunnel-tui may read it"
                )
            return listing.split()
        if version not in range(1, self.last):
            raise InputError(f"format_version {version:g} is unknown here: a newer tunnel-tui may read it")
        return [name for name in self.fixed[int(version) - 1].columns if name in FURTHER_PARAMETERS]


def _numbered(formats: Iterable[tuple[str, ...]]) -> Formats:
    return Formats(tuple(itertools.starmap(Layout, enumerate(formats, 1))))


def _log(of_run: Iterable[str], of_job: Iterable[str]) -> tuple[str, ...]:
    return *of.RUN_COLUMNS, *of_run, *of.JOB_COLUMNS, *of_job, *of.SCALE_COLUMNS, *of.VERSION_COLUMNS


LOGS = _numbered(
    [
        _log((), ()),
        _log(of.ROUTE_COLUMNS, VALLEY_COLUMNS),
        _log(of.ROUTE_COLUMNS, (*VALLEY_COLUMNS, "key")),
        _log((*of.ROUTE_COLUMNS, *of.END_COLUMNS), (*VALLEY_COLUMNS, "key", *CHANGE_COLUMNS)),
    ]
)
SWEEPS = _numbered(
    itertools.accumulate(
        [
            of.POINT_COLUMNS,
            of.INTERVAL_COLUMNS,
            (*VALLEY_COLUMNS, *of.COMMONEST_ROUTE_COLUMNS),
            ("key",),
            of.ASKED_COLUMNS,
            (*CHANGE_COLUMNS, *of.FATE_COLUMNS, *of.PREDICTED_FATE_COLUMNS),
        ]
    )
)
PAPERS_LOG, PAPERS_SWEEP = LOGS.fixed[0], SWEEPS.fixed[1]
# From this format on, a sweep may have no runs.
ASKING_SWEEP_FORMAT = 5


def _parameter_columns(sets: Sequence[Params]) -> list[str]:
    # Values such as mu_b = mu leave the paper's model as it is.
    used = {name for params in sets if not model_of(params).fits(PAPERS) for name in given(params)}
    used |= {"key" for params in sets if params.landscape and params.landscape.key.text}
    for group in VALLEY_COLUMNS, CHANGE_COLUMNS:
        used |= set() if used.isdisjoint(group) else set(group)
    return [name for name in FURTHER_PARAMETERS if name in used]


def _are_papers(sets: Sequence[Params]) -> bool:
    return all(model_of(each).fits(PAPERS) for each in sets)


def log_layout(sets: Sequence[Params], begun: str = "", with_ends: bool = False) -> Layout:
    """Runs that may be given up need their ends. A file that was `begun` with a header keeps that."""

    def last(with_ends: bool) -> Layout:
        of_run = of.ROUTE_COLUMNS if any(model_of(each).has_routes for each in sets) else ()
        has_ends = with_ends or any(model_of(each).changes for each in sets)
        return Layout(
            LOGS.last, _log((*of_run, *of.END_COLUMNS * has_ends), (*_parameter_columns(sets), LISTING))
        )

    if begun == (other := last(not with_ends)).header:
        return other
    return LOGS.begun(begun, sets) or (PAPERS_LOG if _are_papers(sets) and not with_ends else last(with_ends))


def sweep_layout(
    sets: Sequence[Params], asks: bool = False, reaching: bool = False, begun: str = ""
) -> Layout:
    """The format also tells by which rule `auto` chose, so that a file goes on with the same engines."""
    if (fixed := SWEEPS.begun(begun, sets)) and not reaching and (not asks or "by" in fixed.columns):
        return fixed
    if _are_papers(sets) and not asks and all(auto_engine(each) == engine_before_jump(each) for each in sets):
        return PAPERS_SWEEP
    changes = any(model_of(each).changes for each in sets)
    is_used = any(model_of(each).has_routes for each in sets), asks or changes, changes, reaching
    results = itertools.chain(*itertools.compress(of.RESULT_GROUPS, is_used))
    return Layout(SWEEPS.last, (*PAPERS_SWEEP.columns, *_parameter_columns(sets), LISTING, *results))


def row_keys(layout: Layout) -> tuple[str, ...]:
    """Of a sweep's rows in JSON and in Python. Programs may count on all that a fixed format would have."""
    if layout == PAPERS_SWEEP:
        return layout.columns
    known = {*layout.columns, "key"} & {*SWEEPS.fixed[-1].columns}
    return tuple(dict.fromkeys([*(SWEEPS.oldest_with(known) or layout).columns, *layout.columns]))


def parameter_keys(params: Params) -> tuple[str, ...]:
    """The same for one set of parameters."""
    needed = [*_parameter_columns([params]), *(() if model_of(params).fits(PAPERS) else VALLEY_COLUMNS)]
    return *(LOGS.oldest_with(needed) or LOGS.fixed[-1]).columns, *needed
