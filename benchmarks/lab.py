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
TOO_LARGE_FOR_EXPRESS = 600
SECONDS = 3
PLANS = {"the paper's scheme": [], "surviving any link": ["--survive", "link"]}


def flow(lab: RunningLab, ends: list, size: int) -> tuple[float, float]:
    """The share of a core that all nodes take, and the median delay."""
    pids = [site["pid"] for site in lab.sites.values()]
    with contextlib.ExitStack() as stack:
        sockets = [stack.enter_context(application(end)) for end in ends]
        for each in sockets:
            each.send(b"hello")
        for each in sockets:
            each.recv(9)
        before = cpu_seconds(pids)
        times = one_way_times(sockets, RATE * SECONDS, 1, 1 / RATE, size)
        check(max(times) < math.inf, "every datagram")
        return (cpu_seconds(pids) - before) / SECONDS, statistics.median(times)


def measure(lab: RunningLab, name: str, table: Table) -> None:
    pids = [site["pid"] for site in lab.sites.values()]

    def row(load: str, share: float, delay: float | None) -> None:
        table.row(name, len(pids), load, figure(100 * share), duration(delay) if delay else "")

    time.sleep(2)
    before = cpu_seconds(pids)
    time.sleep(SECONDS)
    row("none", (cpu_seconds(pids) - before) / SECONDS, None)
    shares, delays = zip(*[flow(lab, ends, SIZE) for ends in lab.pairs], strict=True)
    row(f"{SIZE} B, the median connection", statistics.median(shares), statistics.median(delays))
    row(f"{SIZE} B, the worst", max(shares), max(delays))
    row(f"{TOO_LARGE_FOR_EXPRESS} B, in rounds", *flow(lab, lab.pairs[0], TOO_LARGE_FOR_EXPRESS))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keyed", action="store_true", help="seal the frames")
    options = ["--keyed"] * parser.parse_args().keyed
    print(hardware())
    columns = "Plan", "Nodes", "Datagrams", "% of a core", "Median delay"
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
                measure(lab, name, table)


if __name__ == "__main__":
    with telling_stolen_time():
        main()
