"""Open a text file, whatever encoding it was saved in."""

import codecs
import contextlib
import gzip
import io
import os
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, TextIO

from sim.errors import InputError
from sim.notation import plain_name
from sim.reading.workbook import workbook_text

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# They agree on ASCII, so the choice matters only for names such as μ and for unusual spaces.
_CODE_PAGES = ("cp1252", "cp1253", "cp850", "mac_roman", "cp932", "gbk", "cp949", "cp950")
_GZIP, _ZIP = b"\x1f\x8b", b"PK\x03\x04"
_NOT_TEXT = {
    b"\xd0\xcf\x11\xe0": "an old workbook",
    b"BZh9": "compressed with bzip2",
    b"\xfd7zXZ": "compressed with xz",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
    b"\x89PNG": "a picture",
    b"%PDF": "a PDF",
}
_SAMPLE_BYTES = 65_536


def located(path: Path, line: int, cause: object) -> InputError:
    return InputError(f"{path}, line {line}: {cause}")


class _Replayed(io.RawIOBase):
    """A stream with the bytes that were taken from its start put back. A pipe cannot seek."""

    def __init__(self, taken: bytes, rest: Any) -> None:
        self._taken, self._rest = io.BytesIO(taken), rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        return self._taken.readinto(buffer) or self._rest.readinto(buffer)


def _sampled(stream: Any) -> tuple[bytes, IO[bytes]]:
    sample = stream.read(_SAMPLE_BYTES)
    return sample, io.BufferedReader(_Replayed(sample, stream), _SAMPLE_BYTES)


@contextlib.contextmanager
def open_text(path: Path, max_bytes: int) -> Iterator[TextIO]:
    """`-` is stdin. The content may be gzipped, or a workbook, which is read as CSV."""
    try:
        if str(path) != "-" and path.is_file() and path.stat().st_size > max_bytes:
            raise InputError(f"{path} is larger than the limit of {max_bytes / 1e6:,.0f} MB")
        with open(os.dup(0) if str(path) == "-" else path, "rb") as file:
            sample, stream = _sampled(file)
            if sample.startswith(_GZIP):
                sample, stream = _sampled(gzip.GzipFile(fileobj=stream))
            if sample.startswith(_ZIP):
                yield io.StringIO(workbook_text(path, stream.read(max_bytes), max_bytes), newline="")
            else:
                # A byte that cannot be decoded can only spoil a name or a number, and both are then refused.
                yield io.TextIOWrapper(stream, _encoding(path, sample), errors="replace", newline="")
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{path} is a damaged or unfinished gzip file") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def _encoding(path: Path, sample: bytes) -> str:
    for mark, encoding in _MARKS:
        if sample.startswith(mark):
            return encoding
    for mark, kind in _NOT_TEXT.items():
        if sample.startswith(mark):
            raise InputError(f"{path} is {kind}: save it as plain text, gzip or .xlsx")
    if b"\0" in sample:
        even, odd = sample[::2].count(0), sample[1::2].count(0)
        if max(even, odd) < len(sample) / 4 or min(even, odd) > len(sample) / 20:
            raise InputError(f"{path} is not a text file")
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(sample)
    except UnicodeDecodeError:
        return max(_CODE_PAGES, key=lambda page: len(_names_in(sample[:4096].decode(page, "replace"))))
    return "utf-8"


def _names_in(text: str) -> set[str]:
    return {"μ", "ν", "backμ"}.intersection(map(plain_name, re.split(r"""[,;|=\t\r\n"']""", text)))
