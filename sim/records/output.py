"""Write files so that a failure, an interruption or a second writer never costs what was there."""

import contextlib
import errno
import fcntl
import os
import stat
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Self

from sim.errors import InputError


class FileExists(InputError):
    """Overwriting needs the user's word."""


def cell_text(value: object) -> str:
    """One CSV cell. Only numbers and the program's own words are ever written, so none needs quoting."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    return repr(float(value)).removesuffix(".0") if isinstance(value, float) else str(value)


def row_text(values: Iterable[object]) -> str:
    return ",".join(map(cell_text, values)) + "\n"


def _cannot_write(path: Path, error: OSError) -> InputError:
    return InputError(f"cannot write {path}: {error.strerror}")


class Output:
    """A file that grows by whole rows. One that replaces another does so only when it is complete."""

    def __init__(self, path: Path, *, force: bool = False, resume: bool = False) -> None:
        try:
            special = path.exists() and not path.is_file()
            # Through a link, it is the file behind it that is replaced.
            self.path = path.resolve() if path.is_symlink() and not special else path
            partial = self.path.with_name(self.path.name + ".partial") if path.name else path
            exists = path.is_file()
            if exists and not (force or resume):
                raise FileExists(f"{path} exists: choose another name, or add --force to replace it")
            if exists and not os.access(path, os.W_OK):
                raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
            self.writing_to = partial if exists and (partial.exists() or not resume) else self.path
            flags = os.O_WRONLY | os.O_CREAT | os.O_APPEND | (0 if exists or special else os.O_EXCL)
            self._descriptor = os.open(self.writing_to, flags, 0o666)
            self._regular = stat.S_ISREG(os.fstat(self._descriptor).st_mode)
            self._lock()
            self.size = os.fstat(self._descriptor).st_size if resume and self._regular else 0
            self.keep(self.size)
        except OSError as error:
            raise _cannot_write(path, error) from None

    def _lock(self) -> None:
        try:
            if self._regular:
                fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(self._descriptor)
            raise InputError(f"another tunnel-tui is writing {self.path}") from None
        except OSError:
            pass  # Some cluster file systems have no locks.

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        os.close(self._descriptor)
        if self._regular and self.size == 0:
            self.discard()

    def old_header(self) -> str:
        """The first line of a resumed file."""
        if self.size == 0:
            return ""
        with self.writing_to.open("rb") as file:
            return file.readline(10_000).decode(errors="replace")

    def old_rows(self, header: str) -> Iterator[bytes]:
        """The whole rows that a resumed file holds. Nothing is changed until `keep`."""
        if self.size == 0:
            return
        with self.writing_to.open("rb") as file:
            first = file.readline(len(header))
            if not header.encode().startswith(first):
                raise InputError(
                    f"cannot resume {self.writing_to}: it is not such a file, or was saved by another program"
                )
            yield from (line for line in file if line.endswith(b"\n"))

    def keep(self, size: int) -> None:
        """Cut the file off after this many bytes."""
        if self._regular:
            os.ftruncate(self._descriptor, size)
        self.size = size

    def write(self, text: str) -> None:
        rest = memoryview(data := text.encode())
        try:
            while rest:
                rest = rest[os.write(self._descriptor, rest) :]
        except BrokenPipeError:
            raise
        except OSError as error:
            with contextlib.suppress(OSError):
                self.keep(self.size)
            raise _cannot_write(self.path, error) from None
        self.size += len(data)

    def finish(self) -> None:
        try:
            if self._regular:
                os.fsync(self._descriptor)
            if self.writing_to != self.path:
                self.writing_to.chmod(stat.S_IMODE(self.path.stat().st_mode))
                self.writing_to = self.writing_to.replace(self.path)
        except OSError as error:
            raise _cannot_write(self.path, error) from None

    def discard(self) -> None:
        if self._regular:
            with contextlib.suppress(OSError):
                self.writing_to.unlink()


def write_whole(path: Path, pieces: Iterable[str], force: bool) -> None:
    """Write all of a file or none of it."""
    with Output(path, force=force) as output:
        try:
            for piece in pieces:
                output.write(piece)
            output.finish()
        except BaseException:
            output.discard()
            raise
