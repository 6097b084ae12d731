"""What a live node costs besides throughput: latency, idle CPU, and the time to rejoin.

Two nodes run on loopback with UDP ends. The peer is the same socket pair without them.
"""

import contextlib
import json
import math
import socket
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.harness import (
    Table,
    check,
    duration,
    figure,
    hardware,
    take_turns,
    telling_stolen_time,
)
from benchmarks.probes import SIZE, one_way_times
from benchmarks.tunnel import PLANS
from netweft.live.lab.processes import free_ports
from netweft.plan import Plan, save_plan
from tests.support.live import NETWEFT, application, cached_bytecode, resident_bytes, status_at
from tests.support.namespaces import wait_for

PROBES = 500
PROBE_GAP = 0.004
LOAD_MBITS = 50
IDLE_SECONDS = 10
RESTARTS = 3


class Pair:
    """Two nodes on `deploy`'s defaults, with one connection that tolerates one error."""

    def __init__(self, stack: contextlib.ExitStack, folder: Path, plan: Plan) -> None:
        self._stack, self._env = stack, cached_bytecode(folder / "bytecode")
        folder = Path(tempfile.mkdtemp(dir=folder))
        save_plan(plan, folder / "plan.json")
        ports = free_ports(stack)
        self.ends, self.metrics = ([f"127.0.0.1:{next(ports)}" for _ in "ab"] for _ in "ab")
        text = ""
        for side in 0, 1:
            text += f'[[sites]]\nname = "s{side}"\naddress = "127.0.0.1"\n'
            text += f'metrics = "{self.metrics[side]}"\n[[ends]]\nsite = "s{side}"\n'
            text += f'connection = "{plan.connections[0].name}"\nlisten = "{self.ends[side]}"\n'
        (folder / "addresses.toml").write_text(text)
        options = f"--addresses addresses.toml --json --port {next(ports)}".split()
        words = [*NETWEFT, "deploy", "plan.json", *options]
        done = subprocess.run(words, cwd=folder, capture_output=True, check=True)
        self._configs = [folder / site["config"] for site in json.loads(done.stdout)["sites"]]
        self.nodes = [self._start(side) for side in (0, 1)]
        self.sockets = [stack.enter_context(application(end)) for end in self.ends]
        wait_for(lambda: all(map(status_at, self.metrics)))
        for each in self.sockets:
            each.send(b"hello")
        check([each.recv(9) for each in self.sockets] == [b"hello"] * 2, "the greeting")

    def _start(self, side: int) -> subprocess.Popen[bytes]:
        words = [*NETWEFT, "node", self._configs[side]]
        node = subprocess.Popen(words, env=self._env, stderr=subprocess.DEVNULL)
        self._stack.enter_context(node)
        self._stack.callback(node.kill)
        return node

    def rejoin(self) -> float:
        """From SIGKILL until a datagram has gone through the new process."""
        sender, receiver = self.sockets
        mark, started = str(time.time()).encode(), time.perf_counter()
        self.nodes[0].kill()
        self.nodes[0].wait()
        self.nodes[0] = self._start(0)
        receiver.settimeout(0.01)
        while time.perf_counter() - started < 30:
            with contextlib.suppress(OSError):
                sender.send(mark)
                if receiver.recv(SIZE) == mark:
                    return time.perf_counter() - started
        raise SystemExit("the node did not rejoin")


def cpu_seconds(pids: list[int]) -> float:
    return sum(int(Path(f"/proc/{pid}/schedstat").read_text().split()[0]) for pid in pids) / 1e9


@contextlib.contextmanager
def bare_sockets() -> Iterator[list[socket.socket]]:
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        sender.bind(("127.0.0.1", 0))
        with application(f"127.0.0.1:{sender.getsockname()[1]}") as receiver:
            sender.connect(receiver.getsockname())
            yield [sender, receiver]


def latency(title: str, paths: dict[str, list[socket.socket]], *pattern: float) -> None:
    times: dict[str, list[float]] = {name: [] for name in paths}

    def measure(name: str) -> float:
        times[name] += one_way_times(paths[name], *pattern)
        check(max(times[name]) < math.inf, "every datagram")
        return 0.0

    take_turns([partial(measure, name) for name in paths], turns=3)
    points = {name: statistics.quantiles(own, n=100)[49::49] for name, own in times.items()}
    table = Table(title, "Path", "Median", "99th percentile", "Added: median", "Added: 99th")
    bare = next(iter(points.values()))
    for name, own in points.items():
        added = [
            duration(max(0, a - b)) if own is not bare else ""
            for a, b in zip(own, bare, strict=True)
        ]
        table.row(name, *map(duration, own), *added)


def idle_and_rejoin(pairs: dict[str, Pair]) -> None:
    before = {name: cpu_seconds([pair.nodes[0].pid]) for name, pair in pairs.items()}
    time.sleep(IDLE_SECONDS)
    shares = {
        name: (cpu_seconds([pair.nodes[0].pid]) - before[name]) / IDLE_SECONDS
        for name, pair in pairs.items()
    }
    columns = "Node", "Idle, % of a core", "Memory", "Rejoin: median", "Rejoin: worst"
    table = Table("Idle cost, and rejoining after SIGKILL", *columns)
    for name, pair in pairs.items():
        memory = f"{resident_bytes(pair.nodes[0].pid) / 2**20:.0f} MiB"
        times = [pair.rejoin() for _ in range(RESTARTS)]
        spread = duration(statistics.median(times)), duration(max(times))
        table.row(name, figure(100 * shares[name]), memory, *spread)


def main() -> None:
    print(hardware())
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        pairs = {name: Pair(stack, folder, plan) for name, plan in PLANS.items()}
        paths = {"no netweft": stack.enter_context(bare_sockets())}
        paths |= {name: pair.sockets for name, pair in pairs.items()}
        latency("One-way latency of a lone datagram", paths, PROBES, 1, PROBE_GAP)
        a_second = LOAD_MBITS * 1_000_000 // (8 * SIZE)
        title = f"One-way latency at {LOAD_MBITS} Mbit/s"
        latency(title, paths, 2 * a_second, 4, 4 / a_second)
        idle_and_rejoin(pairs)


if __name__ == "__main__":
    with telling_stolen_time():
        main()
