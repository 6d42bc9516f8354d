"""The kernels' source as it was when this process began. An upgrade may replace the files at any time."""

import hashlib
from functools import cache
from pathlib import Path

from sim.errors import InputError
from sim.version import VERSION

_HERE = Path(__file__).parent
_OF_THE_MODEL = [_HERE.parents[1] / "model" / name for name in ("rates.py", "valley.py", "lineages.py")]


def _digest_of(file: Path) -> bytes:
    try:
        return hashlib.sha256(file.read_bytes()).digest()
    except OSError:
        return b""


_AT_START = {file: _digest_of(file) for file in (*sorted(_HERE.rglob("*.py")), *_OF_THE_MODEL)}
DIGEST = hashlib.sha256(b"".join([VERSION.encode(), *_AT_START.values()])).hexdigest()


@cache
def check_unchanged(name: str) -> None:
    """Of a file that is being imported. Beside what was imported earlier, a newer one could give anything."""
    if (file := Path(name)) in _AT_START and _digest_of(file) != _AT_START[file]:
        raise InputError("tunnel-tui was changed on disk after this process began: start it again")
