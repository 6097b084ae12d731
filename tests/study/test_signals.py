"""However the command is stopped, its workers and their solvers end too."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="finds processes in /proc")


def living():
    """The parent of each process that is not a zombie."""
    parents = {}
    for path in Path("/proc").glob("[0-9]*/stat"):
        with contextlib.suppress(OSError, ValueError):
            state, parent, *_ = path.read_bytes().rpartition(b")")[2].split()
            if state != b"Z":
                parents[int(path.parent.name)] = int(parent)
    return parents


def family_of(pid):
    """Its children, and its grandchildren."""
    parents = living()
    children = {child for child, parent in parents.items() if parent == pid}
    return children, {child for child, parent in parents.items() if parent in children}


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.parametrize(
    ("send", "number", "solving"),
    [
        (os.killpg, signal.SIGINT, True),
        (os.killpg, signal.SIGINT, False),
        (os.kill, signal.SIGTERM, True),
        (os.kill, signal.SIGKILL, True),
    ],
    ids=["ctrl-c", "ctrl-c as workers start", "terminate", "kill"],
)
def test_no_process_is_left_behind(tmp_path, send, number, solving):
    words = "study cost sndlib/germany50 --sizes 30 --draws 9 --time-limit 900 --workers 2"
    with subprocess.Popen(
        [sys.executable, "-m", "netweft", *words.split()],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A shell starts background jobs with Ctrl-C ignored, and children inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as command:
        try:
            wait_until(lambda: len(family_of(command.pid)[solving]) >= 2)
            family = set.union(*family_of(command.pid))
            send(command.pid, number)
            said = command.communicate(timeout=120)[1]
        finally:
            command.kill()
    wait_until(lambda: family.isdisjoint(living()))
    if number != signal.SIGKILL:
        assert command.returncode == 130
        assert said.endswith("9 instances\nnetweft: interrupted\n")
