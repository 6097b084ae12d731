"""A node keeps freed memory for the next burst, but not for ever."""

import platform
import subprocess
import sys

import pytest

SCRIPT = """
from netweft.live.io._records import keep_heap, trim_heap

def resident():
    return int(open("/proc/self/statm").read().split()[1])

keep_heap()
before = resident()
burst = [bytes([1]) * 250_000 for _ in range(80)]
del burst
kept = resident()
trim_heap()
print((resident() - before) / (kept - before))
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc's heap is kept")
def test_trimming_gives_back_what_a_burst_took():
    assert float(subprocess.check_output([sys.executable, "-c", SCRIPT])) < 0.1
