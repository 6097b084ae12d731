"""What one light flow costs a whole lab: twelve connections on COST239, every site on loopback."""

import argparse
import contextlib
import math
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

from benchmarks.harness import Table, check, duration, figure, hardware, telling_stolen_time
from benchmarks.node import bare_sockets, cpu_seconds
from benchmarks.probes import one_way_times
from tests.support.live import NETWEFT, RunningLab, application, cached_bytecode

RATE = 50
SIZE = 100
SECONDS = 6
PLANS = {"the paper's scheme": [], "surviving any link": ["--survive", "link"]}


def measure(lab: RunningLab) -> list[str]:
    pids = [site["pid"] for site in lab.sites.values()]
    with contextlib.ExitStack() as stack:
        sockets = [stack.enter_context(application(end)) for end in lab.pairs[0]]
        for each in sockets:
            each.send(b"hello")
        for each in sockets:
            each.recv(9)
        time.sleep(2)
        before = cpu_seconds(pids)
        time.sleep(SECONDS / 2)
        idle, before = (cpu_seconds(pids) - before) / (SECONDS / 2), cpu_seconds(pids)
        times = one_way_times(sockets, RATE * SECONDS, 1, 1 / RATE, SIZE)
        check(max(times) < math.inf, "every datagram")
        busy = (cpu_seconds(pids) - before) / SECONDS
    return [
        str(len(pids)),
        figure(100 * idle),
        figure(100 * busy),
        duration(statistics.median(times)),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keyed", action="store_true", help="seal the frames")
    options = ["--keyed"] * parser.parse_args().keyed
    print(hardware())
    columns = "Plan", "Nodes", "Idle, % of a core", "With the flow", "Median delay"
    table = Table(f"One flow of {RATE} datagrams a second, all nodes together", *columns)
    with bare_sockets() as sockets:
        bare = statistics.median(one_way_times(sockets, RATE, 1, 1 / RATE, SIZE))
    table.row("no netweft", "", "", "", duration(bare))
    with tempfile.TemporaryDirectory() as folder:
        path, env = Path(folder, "plan.json"), cached_bytecode(Path(folder, "bytecode"))
        for name, flags in PLANS.items():
            words = [*NETWEFT, "plan", "cost239", "--random", "12", *flags, "-o", path]
            subprocess.run(words, check=True, capture_output=True)
            with RunningLab(path, *options, env=env, stderr=subprocess.DEVNULL) as lab:
                table.row(name, *measure(lab))


if __name__ == "__main__":
    with telling_stolen_time():
        main()
