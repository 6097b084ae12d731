"""What the benchmarks share: interleaved timing, the hardware line, and Markdown tables.

    ours, peer = interleave([repeat(our_step), repeat(their_step)])
    table = Table("Encode", "Work", "netweft", "Peer", "Ratio")
    gain = speedup(ours, peer)
    table.row("2->4", duration(ours.median), duration(peer.median), times(gain))

A shared machine drifts by more than the differences of interest. So contenders take turns in short
slices, and a ratio is the median of the ratios within each turn.
"""

import contextlib
import ctypes
import gc
import os
import platform
import shlex
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

Runner = Callable[[int], object]
"""Does the work that many times."""


@dataclass(frozen=True)
class Samples:
    """One contender's measurement in each turn; from `interleave`, seconds for the work once."""

    values: tuple[float, ...]

    @property
    def median(self) -> float:
        return statistics.median(self.values)


def repeat(function: Callable[..., object], *arguments: object) -> Runner:
    """A runner that calls `function(*arguments)`."""

    def run(count: int) -> None:
        for _ in range(count):
            function(*arguments)

    return run


def take_turns(measures: Sequence[Callable[[], float]], turns: int) -> list[Samples]:
    """Call each measure once a turn, rotating which goes first. For work that times itself."""
    values: list[list[float]] = [[] for _ in measures]
    for turn in range(turns):
        for offset in range(len(measures)):
            index = (turn + offset) % len(measures)
            values[index].append(measures[index]())
    return [Samples(tuple(own)) for own in values]


def interleave(
    runners: Sequence[Runner],
    turns: int = 31,
    slice_seconds: float = 0.01,
    clock: Callable[[], float] = time.perf_counter,
) -> list[Samples]:
    """Time the runners in turns of about `slice_seconds` each, after warming them up."""
    gc.collect()
    return take_turns([_calibrated(runner, slice_seconds, clock) for runner in runners], turns)


interleave_on_cpu = partial(interleave, clock=time.thread_time)
"""For work that never waits or leaves this thread: time spent descheduled is left out."""


def _calibrated(
    runner: Runner, slice_seconds: float, clock: Callable[[], float]
) -> Callable[[], float]:
    def measure() -> float:
        start = clock()
        runner(count)
        return (clock() - start) / count

    count = 1
    runner(count)
    while (each := measure()) * count < slice_seconds / 4:
        count *= 4
    count = max(1, round(slice_seconds / each))
    return measure


def ratio(top: Samples, bottom: Samples) -> float:
    """The median, over the turns, of one measurement divided by the other."""
    turns = zip(top.values, bottom.values, strict=True)
    return statistics.median(1.0 if a == b else a / b for a, b in turns)  # both may be infinite


def speedup(ours: Samples, peer: Samples) -> float:
    """How many times faster than the peer, when the samples are times."""
    return ratio(peer, ours)


def check(condition: object, what: str) -> None:
    """Stop with status 1 unless an output was right. Unlike assert, -O does not remove it."""
    if not condition:
        raise SystemExit(f"wrong output: {what}")


def duration(seconds: float) -> str:
    for unit, size in ("s", 1.0), ("ms", 1e-3), ("µs", 1e-6):
        if seconds >= size:
            return f"{figure(seconds / size)} {unit}"
    return f"{figure(seconds * 1e9)} ns"


def figure(value: float) -> str:
    """About three significant digits, and never an exponent."""
    return f"{value:,.{0 if value >= 100 else 1 if value >= 10 else 2}f}"


def times(value: float) -> str:
    return f"{figure(value)}x"


class Table:
    """A Markdown table under a heading, printed as its rows come."""

    def __init__(self, title: str, *columns: str) -> None:
        print(f"\n### {title}\n")
        self.row(*columns)
        print("|---" * len(columns) + "|")

    def row(self, *cells: object) -> None:
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def hardware() -> str:
    """One line on the machine, the Python and the kernel variant."""
    from netweft.field import kernel_variant

    return (
        f"{_processor()}, {os.cpu_count()} cores; {platform.system()} {platform.machine()}; "
        f"Python {platform.python_version()}; kernel variant {kernel_variant()}"
    )


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    for line in info.read_text().splitlines() if info.exists() else []:
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.processor() or "unknown processor"


@contextlib.contextmanager
def telling_stolen_time() -> Iterator[None]:
    """Say how much a hypervisor took away meanwhile: wall-clock figures mean little without it."""

    def ticks() -> list[int]:
        return [int(count) for count in Path("/proc/stat").read_text().split()[1:9]]

    before = ticks()
    yield
    spent = [after - earlier for earlier, after in zip(before, ticks(), strict=True)]
    print(f"\nThe hypervisor took {spent[-1] / sum(spent):.0%} of the cores' time during this run.")


def pin_to_one_core() -> None:
    """Keep this process on one core, where the system allows it."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def compile_shim(source: Path, *flags: str) -> ctypes.CDLL:
    """Build a C file as a shared library and load it."""
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder, "shim.so")
        compiler = shlex.split(os.environ.get("CC", "cc"))
        command = [*compiler, "-O2", "-shared", "-fPIC", str(source), "-o", str(library), *flags]
        if subprocess.run(command).returncode:
            raise SystemExit(f"cannot build {source.name}")
        return ctypes.CDLL(str(library))
