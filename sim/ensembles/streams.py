"""Stored results from another random stream than their engine now has. They cannot be made again."""

import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sim.engines.samplers import STREAM_FAULTS, STREAMS

_MOST_LISTED = 4


class Stretch(NamedTuple):
    """Consecutive runs, or points of a sweep, from `start` up to but without `stop`."""

    stream: int
    start: int
    stop: int


# The stretches that are not from the present stream, in order.
Foreign = tuple[Stretch, ...]


def foreign_in(engine: str, streams: ArrayLike) -> Foreign:
    """From the stream of each run or point."""
    versions = np.asarray(streams)
    starts = np.flatnonzero(np.diff(versions, prepend=-1)).tolist()
    found = (Stretch(int(versions[at]), at, to) for at, to in itertools.pairwise([*starts, len(versions)]))
    return tuple(each for each in found if each.stream != STREAMS[engine])


def within(foreign: Foreign, start: int, stop: int) -> Foreign:
    cut = (Stretch(each.stream, max(each.start, start), min(each.stop, stop)) for each in foreign)
    return tuple(each for each in cut if each.start < each.stop)


def streams_of(engine: str, foreign: Foreign, count: int) -> tuple[int, ...]:
    """All that so many runs are from."""
    has_own = sum(each.stop - each.start for each in foreign) < count
    return tuple(sorted({each.stream for each in foreign} | ({STREAMS[engine]} if has_own else set())))


def stream_words(engine: str, streams: Iterable[int]) -> str:
    """Empty if there is only the present one."""
    others = sorted(set(streams) - {STREAMS[engine]})
    return " and ".join(
        f"{engine}'s older, less accurate stream {stream} ({STREAM_FAULTS[engine, stream]})"
        if (engine, stream) in STREAM_FAULTS
        else f"another random stream of {engine}, version {stream}"
        for stream in others
    )


def numbers_text(noun: str, stretches: Sequence[Stretch]) -> str:
    """Such as `run 3`, or `runs 0 to 7, 12`."""
    spans = [" to ".join(map(str, dict.fromkeys([each.start, each.stop - 1]))) for each in stretches]
    listed = ", ".join(spans[:_MOST_LISTED]) + (" and more" if spans[_MOST_LISTED:] else "")
    return f"{noun}{'' if listed.isdecimal() else 's'} {listed}"


def foreign_text(engine: str, foreign: Foreign, noun: str = "run") -> str:
    """Empty if there are none."""
    if not foreign:
        return ""
    return (
        f"{numbers_text(noun, foreign)} came from {stream_words(engine, (each.stream for each in foreign))}"
    )


def replay_warning(origin: str) -> str:
    """Adds to a `foreign_text` what follows from it."""
    return origin and f"{origin}, so a replay differs"


def resume_warning(origin: str) -> str:
    return (
        origin
        and f"{origin}; they are kept, new ones come from the present stream, and stream_version marks each"
    )
