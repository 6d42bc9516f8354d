"""An .xlsx workbook as CSV text."""

import csv
import io
import warnings
from pathlib import Path
from typing import Any

from sim.errors import InputError


def workbook_text(path: Path, content: bytes, max_size: int) -> str:
    """Of the visible sheets with numbers, the first. Its rows keep their numbers as lines."""
    import openpyxl  # Late, since it is slow to load and seldom needed.

    try:
        with warnings.catch_warnings(action="ignore"):  # About styles and extensions, which are not read.
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheets = (
                _sheet_text(path, each, max_size) for each in book.worksheets if each.sheet_state == "visible"
            )
            return max(sheets, key=lambda found: found[0], default=(False, ""))[1]
    except InputError:
        raise
    except Exception:  # Damage can show as any error of zipfile, the XML parser or openpyxl.
        raise InputError(
            f"{path} is a zip file, but no readable .xlsx workbook: save it as .xlsx or CSV"
        ) from None


def _sheet_text(path: Path, sheet: Any, max_size: int) -> tuple[bool, str]:
    sheet.reset_dimensions()  # Some programs state a wrong size.
    text, has_numbers = io.StringIO(newline=""), False
    writer = csv.writer(text, lineterminator="\n")
    for row in sheet.iter_rows(values_only=True):
        has_numbers = has_numbers or any(isinstance(cell, int | float) for cell in row)
        writer.writerow([" ".join(cell.split()) if isinstance(cell, str) else cell for cell in row])
        if text.tell() > max_size:
            raise InputError(f"{path} is larger than the limit of {max_size / 1e6:,.0f} MB")
    return has_numbers, text.getvalue()
