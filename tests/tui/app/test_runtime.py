import platform
import subprocess
import sys
import threading

import pytest

from tui.app import runtime

# Each block that stays keeps the allocator from giving back the freed ones below it.
FRAGMENTED = """
import psutil
from tests.helpers.terminal import until
from tui.app import runtime

blocks = [b"x" * 100_000 for _ in range(1000)]
full = psutil.Process().memory_info().rss
blocks = blocks[9::10]
assert psutil.Process().memory_info().rss > full - 10e6
runtime._TRIM_SECONDS = 0.01
runtime.keep_memory_level()
until(lambda: psutil.Process().memory_info().rss < full - 60e6)
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc has malloc_trim")
def test_freed_memory_goes_back_to_the_system(pytestconfig):
    subprocess.run([sys.executable, "-c", FRAGMENTED], cwd=pytestconfig.rootpath, check=True)


def test_another_c_library_is_left_alone(monkeypatch):
    monkeypatch.setattr(runtime.ctypes, "CDLL", lambda name: object())
    runtime.keep_memory_level()
    assert "trimming" not in [thread.name for thread in threading.enumerate()]
