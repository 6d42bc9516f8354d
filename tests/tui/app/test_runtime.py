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

# Once it has freed a large block, glibc by itself would keep twice as much at the end of each thread's heap.
IN_A_THREAD = """
import ctypes
from concurrent.futures import ThreadPoolExecutor
import psutil
from tui.app import runtime

def work():
    for count, size in (1, 30_000_000), (1, 25_000_000), (400, 100_000):
        blocks = [b"x" * size for _ in range(count)]
        del blocks

runtime.keep_memory_level()
before = psutil.Process().memory_info().rss
ThreadPoolExecutor(1).submit(work).result()
# By chance of layout the blocks may leave a hole instead, which the app's next trim would take.
ctypes.CDLL(None).malloc_trim(0)
assert psutil.Process().memory_info().rss < before + 10e6
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc has malloc_trim")
@pytest.mark.parametrize("script", [FRAGMENTED, IN_A_THREAD], ids=["holes", "the end of a heap"])
def test_freed_memory_goes_back_to_the_system(script, pytestconfig):
    subprocess.run([sys.executable, "-c", script], cwd=pytestconfig.rootpath, check=True)


def test_another_c_library_is_left_alone(monkeypatch):
    monkeypatch.setattr(runtime.ctypes, "CDLL", lambda name: object())
    runtime.keep_memory_level()
    assert "trimming" not in [thread.name for thread in threading.enumerate()]
