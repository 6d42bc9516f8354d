"""Open a text file, whatever encoding it was saved in."""

import codecs
import contextlib
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

from sim.errors import InputError
from sim.notation import plain_name

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# They agree on ASCII, so the choice matters only for names such as μ and for unusual spaces.
_CODE_PAGES = ("cp1252", "cp1253", "cp850", "mac_roman", "cp932", "gbk", "cp949", "cp950")
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or zip file",
    b"\xd0\xcf\x11\xe0": "a workbook",
    b"\x1f\x8b": "compressed",
}
_SAMPLE_BYTES = 65_536


def located(path: Path, line: int, cause: object) -> InputError:
    return InputError(f"{path}, line {line}: {cause}")


@contextlib.contextmanager
def open_text(path: Path, max_bytes: int) -> Iterator[TextIO]:
    try:
        if path.is_file() and path.stat().st_size > max_bytes:
            raise InputError(f"{path} is larger than the limit of {max_bytes / 1e6:,.0f} MB")
        with path.open("rb", buffering=_SAMPLE_BYTES) as raw:
            encoding = _encoding(path, raw.peek(_SAMPLE_BYTES))  # type: ignore[attr-defined]
            # A byte that cannot be decoded can only spoil a name or a number, and both are then refused.
            yield io.TextIOWrapper(raw, encoding, errors="replace", newline="")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def _encoding(path: Path, sample: bytes) -> str:
    for mark, encoding in _MARKS:
        if sample.startswith(mark):
            return encoding
    for mark, kind in _NOT_TEXT.items():
        if sample.startswith(mark):
            raise InputError(f"{path} is {kind}: save it as plain text (CSV or TOML)")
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
