"""Real netweft processes on loopback, and checksummed traffic to send through them."""

import contextlib
import json
import os
import random
import select
import socket
import subprocess
import sys
import threading
import time
import zlib
from pathlib import Path

from netweft.errors import NetweftError
from netweft.live.config.addresses import parse_endpoint
from netweft.live.io.udp import open_socket
from netweft.live.monitor.status import fetch_status

NETWEFT = [sys.executable, "-m", "netweft"]


def cached_bytecode(folder):
    """An environment in which netweft starts as it does when installed: compiled once."""
    env = {**os.environ, "PYTHONPYCACHEPREFIX": str(folder)}
    env.pop("PYTHONDONTWRITEBYTECODE", None)
    return env


def tun_addresses(routes, line_address, device, inner, extra=""):
    """An addresses file that puts each route between s0 and s1 on its own line."""
    text = extra
    for side, site in enumerate(["s0", "s1"]):
        for line, route in enumerate(routes):
            text += f'[[hops]]\nroute = "{route}"\nsite = "{site}"\ninterface = "line{line}"\n'
            text += f'address = "{line_address(line, side)}"\n'
        # A coded connection's primary is named after it, and so is a dedicated one's.
        text += f'[[ends]]\nconnection = "{routes[0]}"\nsite = "{site}"\ntun = "{device}"\n'
        text += f"addresses = {json.dumps(inner[side])}\n"
    return text


def status_at(metrics):
    """The node's status, or None while it does not answer."""
    with contextlib.suppress(NetweftError):
        return fetch_status(parse_endpoint(metrics), timeout=10)


def is_up(metrics):
    status = status_at(metrics)
    return status is not None and all(end.state == "up" for end in status.connections)


def is_alive(pid):
    with contextlib.suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    return False


def resident_bytes(pid):
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")


class RunningLab:
    """``netweft lab --json``, for a ``with`` statement."""

    def __init__(self, plan_path, *options, prefix=(), **popen):
        words = [*prefix, *NETWEFT, "lab", str(plan_path), "--json", *map(str, options)]
        popen = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, **popen}
        self.process = subprocess.Popen(words, **popen)

    def __enter__(self):
        try:
            self.facts = json.loads(self.process.stdout.readline())
        except BaseException:
            self.__exit__()
            raise
        self.sites = {site["name"]: site for site in self.facts["sites"]}
        self.pairs = [(each["source"], each["target"]) for each in self.facts["connections"]]
        return self

    def __exit__(self, *exception):
        with self.process:
            self.process.terminate()

    def tell(self, command):
        Path(self.facts["control"]).write_text(command + "\n")

    def status(self, site):
        return status_at(self.sites[site]["metrics"])

    def ends(self):
        return [end for site in self.sites for end in self.status(site).connections]

    def faulty(self):
        """Each route and state, other than up, that some site reports."""
        statuses = filter(None, map(self.status, self.sites))
        return {(r.name, r.state) for status in statuses for r in status.routes if r.state != "up"}


def application(address, same_source=False):
    """A socket that sends to an end, with room for all that may come back.

    An end delivers to whoever sent last, who may be gone. With the ``same_source``, each socket
    for an IPv4 end has the address of the one before, so it misses nothing before it has spoken.
    """
    host, port = parse_endpoint(address)
    opened = open_socket(socket.AF_INET6 if ":" in host else socket.AF_INET, 32 << 20)
    opened.settimeout(60)
    if same_source and opened.family == socket.AF_INET:
        opened.bind(("127.0.0.2", port))
    opened.connect((host, port))
    return opened


def datagram(stream, number, size):
    body = (
        bytes([stream]) + number.to_bytes(4) + random.Random(number ^ stream << 32).randbytes(size)
    )
    return body + zlib.crc32(body).to_bytes(4)


class Traffic:
    """Numbered datagrams both ways on each pair of ends, sent and read in a thread.

    ``sent[k]`` and ``received[k]`` are of the stream that enters at the k-th end.
    """

    def __init__(self, pairs, gap=0.01, sizes=(0, 40, 300, 1400, 5000), most=20_000):
        self._sockets = [application(end, same_source=True) for pair in pairs for end in pair]
        self.sent = [[] for _ in self._sockets]
        self.received = [[] for _ in self._sockets]
        self._gap, self._sizes, self._most = gap, sizes, most
        self._sending, self._running = True, True
        self._thread = threading.Thread(target=self._run)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *exception):
        self._running = False
        self._thread.join()
        for each in self._sockets:
            each.close()

    def flow(self, count=30, seconds=60):
        """Wait until a datagram that is that many later has come on every stream."""
        goals = [len(sent) + count for sent in self.sent]
        self._wait(lambda: all(map(int.__ge__, self._latest(), goals)), seconds)

    def finish(self, seconds=60):
        """Stop sending, and wait for the last datagram of each stream."""
        self.flow(1, seconds)
        self._sending = False
        time.sleep(0.1)
        self._wait(lambda: self._latest() == [len(sent) for sent in self.sent], seconds)

    def missing(self):
        """How many of each stream have not come. What has must be exact, in order and once."""
        for sent, received in zip(self.sent, self.received, strict=True):
            waiting = iter(sent)
            if not all(data in waiting for data in received):
                raise AssertionError("a datagram was altered, repeated or out of order")
        return [len(a) - len(b) for a, b in zip(self.sent, self.received, strict=True)]

    def _latest(self):
        return [int.from_bytes(got[-1][1:5]) + 1 if got else 0 for got in self.received]

    def _wait(self, condition, seconds):
        deadline = time.monotonic() + seconds
        while not condition():
            if time.monotonic() > deadline:
                raise TimeoutError(f"traffic stopped at {self._latest()}")
            time.sleep(0.02)

    def _run(self):
        due = time.monotonic()
        while self._running:
            if self._sending and time.monotonic() >= due and len(self.sent[0]) < self._most:
                due = time.monotonic() + self._gap
                for stream, sent in enumerate(self.sent):
                    size = self._sizes[len(sent) % len(self._sizes)]
                    sent.append(datagram(stream, len(sent), size))
                    with contextlib.suppress(ConnectionRefusedError):
                        self._sockets[stream].send(sent[-1])
            for ready in select.select(self._sockets, [], [], self._gap / 2)[0]:
                self._drain(ready, self.received[self._sockets.index(ready) ^ 1])

    @staticmethod
    def _drain(ready, received):
        with contextlib.suppress(ConnectionRefusedError):
            while select.select([ready], [], [], 0)[0]:
                received.append(ready.recv(1 << 16))


def as_records(datagrams):
    return b"".join(len(data).to_bytes(4) + data for data in datagrams)


def from_records(records):
    datagrams, rest = [], bytes(records)
    while rest:
        end = 4 + int.from_bytes(rest[:4])
        datagrams.append(rest[4:end])
        rest = rest[end:]
    return datagrams
