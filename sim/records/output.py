"""Write files so that a failure, an interruption or a second writer never costs what was there."""

import contextlib
import errno
import fcntl
import io
import os
import stat
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any, Self

from sim.errors import InputError
from sim.records.destinations import check_extension, is_gzip_name, stream_of
from sim.records.members import cut_at, member, members

_LONGEST_ROW = 100_000
_READ_BYTES = 65_536


class FileExists(InputError):
    """Overwriting needs the user's word."""


def cell_text(value: object) -> str:
    """One CSV cell. Users' names have been through `safe_label`, so none needs quoting."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    return repr(float(value)).removesuffix(".0") if isinstance(value, float) else str(value)


def row_text(values: Iterable[object]) -> str:
    return ",".join(map(cell_text, values)) + "\n"


def _cannot_write(path: Path, error: OSError) -> InputError:
    return InputError(f"cannot write {path}: {error.strerror}")


class _Rereader(io.RawIOBase):
    """Reads through a descriptor that it neither moves nor closes.

    On SMB mounts a lock is mandatory, and no other descriptor can read the file (flock(2)).
    """

    def __init__(self, descriptor: int) -> None:
        self._descriptor, self._position = descriptor, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = {os.SEEK_SET: 0, os.SEEK_CUR: self._position}[whence] + offset
        return self._position

    def readinto(self, buffer: Any) -> int:
        data = os.pread(self._descriptor, len(buffer), self._position)
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)


class Output:
    """A file that grows by whole rows. One that replaces another does so only when it is complete."""

    def __init__(self, path: Path, *, force: bool = False, resume: bool = False, kind: str = "CSV") -> None:
        self.path = self.writing_to = path
        # In bytes on the disk.
        self._size = 0
        self._open = contextlib.ExitStack()
        self._packed, self._regular = is_gzip_name(path), False
        if not (resume and os.path.isfile(path)):
            check_extension(path, kind)
        try:
            if (stream := stream_of(path)) is None:
                self._open_file(path, force, resume)
            elif resume:
                raise InputError(f"cannot resume {path}: it is a stream")
            else:
                self._descriptor = self._held(os.dup(stream))
        except BaseException as error:
            self._open.close()
            raise _cannot_write(path, error) if isinstance(error, OSError) else error from None

    def _open_file(self, path: Path, force: bool, resume: bool) -> None:
        exists, special = path.is_file(), path.exists() and not path.is_file()
        # Through a link, it is the file behind it that is replaced.
        self.path = Path(os.path.realpath(path)) if path.is_symlink() and not special else path
        partial = self.path.with_name(self.path.name + ".partial") if path.name else path
        if self.path.is_symlink() and not special:
            raise OSError(errno.ELOOP, os.strerror(errno.ELOOP))
        # A pipe that is opened for reading too would never notice that its reader has gone.
        appending = os.O_APPEND | (os.O_RDWR if resume and not special else os.O_WRONLY)
        if exists:
            # Whoever writes to it or means to replace it holds this lock.
            self._descriptor = self._locked(self.path, appending if force or resume else os.O_RDONLY)
            if not (force or resume):
                raise FileExists(f"{path} exists: choose another name, or add --force to replace it")
        self.writing_to = partial if exists and (partial.exists() or not resume) else self.path
        if not exists or self.writing_to == partial:
            flags = appending | os.O_CREAT | (0 if exists or special else os.O_EXCL)
            self._descriptor = self._locked(self.writing_to, flags)
        self._regular = stat.S_ISREG(os.fstat(self._descriptor).st_mode)
        if resume and self._regular and (size := os.fstat(self._descriptor).st_size):
            self._size, self._packed = size, self._reread().read(1) == b"\x1f"
        else:
            self.keep(0)

    def _held(self, descriptor: int) -> int:
        self._open.callback(os.close, descriptor)
        return descriptor

    def _locked(self, path: Path, flags: int) -> int:
        descriptor = self._held(os.open(path, flags, 0o666))
        try:
            if stat.S_ISREG(os.fstat(descriptor).st_mode):
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"another tunnel-tui is writing {self.path}") from None
        except OSError:
            pass  # Some cluster file systems have no locks.
        return descriptor

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        with self._open:
            if self._size == 0:
                self.discard()

    def _reread(self) -> IO[bytes]:
        return io.BufferedReader(_Rereader(self._descriptor), _READ_BYTES)

    def _old_lines(self) -> Iterator[bytes]:
        file = self._reread()
        if self._size and self._packed:
            yield from (line for _, content in members(file) for line in io.BytesIO(content))
        elif self._size:
            yield from iter(lambda: file.readline(_LONGEST_ROW), b"")

    def old_header(self) -> str:
        """The first line of a resumed file."""
        return next(self._old_lines(), b"").decode(errors="replace")

    def old_rows(self, header: str) -> Iterator[bytes]:
        """The whole rows that a resumed file holds. Nothing is changed until `keep`."""
        lines = self._old_lines()
        first = next(lines, b"")
        # A packed file with no whole member is ours only if it was cut within its header.
        if not header.encode().startswith(first) or (not first and self._size > len(header)):
            cause = "it is not such a file, or was saved by another program"
            if first.endswith(b"\n") and b"format_version" in first and first[:12] == header[:12].encode():
                cause = "it has other columns, so it was begun with other flags, or saved by another program"
            raise InputError(f"cannot resume {self.writing_to}: {cause}")
        yield from (line for line in lines if line.endswith(b"\n"))

    def keep(self, size: int) -> None:
        """Cut the file off after this many bytes of its content."""
        self._size, again = cut_at(self._reread(), size) if self._packed else (size, b"")
        self._truncate()
        self.write(again)

    def _truncate(self) -> None:
        if self._regular:
            os.ftruncate(self._descriptor, self._size)

    def write(self, text: str | bytes) -> None:
        data = text.encode() if isinstance(text, str) else text
        rest = memoryview(data := member(data) if self._packed and data else data)
        try:
            while rest:
                rest = rest[os.write(self._descriptor, rest) :]
        except BrokenPipeError:
            raise
        except OSError as error:
            with contextlib.suppress(OSError):
                self._truncate()
            raise _cannot_write(self.path, error) from None
        self._size += len(data)

    def finish(self) -> None:
        try:
            if self._regular:
                os.fsync(self._descriptor)
            if self.writing_to != self.path:
                os.fchmod(self._descriptor, stat.S_IMODE(self.path.stat().st_mode))
                self.writing_to = self.writing_to.replace(self.path)
        except OSError as error:
            raise _cannot_write(self.path, error) from None

    def discard(self) -> None:
        if self._regular:
            with contextlib.suppress(OSError):
                self.writing_to.unlink()


def write_whole(path: Path, pieces: Iterable[str | bytes], force: bool, kind: str = "CSV") -> None:
    """Write all of a file or none of it."""
    with Output(path, force=force, kind=kind) as output:
        try:
            for piece in pieces:
                output.write(piece)
            output.finish()
        except BaseException:
            output.discard()
            raise
