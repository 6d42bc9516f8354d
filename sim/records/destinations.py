"""What a file's name promises, and which names are streams that are open already."""

import contextlib
import os
import re
import stat
from collections.abc import Iterable
from pathlib import Path

from sim.errors import InputError

_PROMISED = {
    "CSV": "csv",
    "TOML": "toml",
    "picture": "png svg pdf jpg jpeg gif tif tiff eps",
    "tab-separated text": "tsv tab",
    "workbook": "xlsx xlsm xls ods numbers",
    "archive": "zip tar tgz bz2 xz zst 7z",
    "other format": "json jsonl yaml yml xml html parquet feather arrow h5 hdf5 nc "
    "npy npz pkl pickle rds rda rdata mat db sqlite docx",
}


def is_gzip_name(path: Path) -> bool:
    return path.suffix.lower() == ".gz"


def check_extension(path: Path, kind: str) -> None:
    extension = (path.with_suffix("") if is_gzip_name(path) else path).suffix.lower()[1:]
    promised = next((name for name, known in _PROMISED.items() if extension in known.split()), kind)
    if promised != kind:
        advice = (
            "--plot draws a picture"
            if (promised, kind) == ("picture", "CSV")
            else f"end its name in .{_PROMISED[kind].split()[0]}"
        )
        raise InputError(f"cannot write {kind} to {path}, whose name promises .{extension}: {advice}")


def check_not_read(path: Path, sources: Iterable[str | Path]) -> None:
    """That a file to be written is none of those that the job is made from, under any name."""
    for source in sources:
        with contextlib.suppress(OSError):
            if os.path.isfile(path) and os.path.samefile(path, source):
                raise InputError(f"cannot write {path}, which this job reads: choose another name")


def stream_of(path: Path) -> int | None:
    """The descriptor that this name stands for. To open it anew would lose a shell's `>>`."""
    names = {"-": 1, "/dev/stdout": 1, "/dev/stderr": 2}
    if match := re.fullmatch(r"/(?:dev|proc/self)/fd/(\d{1,6})", str(path)):
        return int(match[1])
    for descriptor in (1, 2) if str(path) not in names else ():
        with contextlib.suppress(OSError):
            own = os.stat(path)
            if os.path.samestat(own, os.fstat(descriptor)) and not stat.S_ISCHR(own.st_mode):
                return descriptor
    return names.get(str(path))
