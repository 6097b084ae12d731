"""One-way delay between two UDP sockets on this machine."""

import contextlib
import math
import multiprocessing
import socket
import struct
import time

from benchmarks.harness import check

SIZE = 1200
SO_TIMESTAMPNS = 35


def send(sender: socket.socket, count: int, burst: int, gap: float, size: int) -> None:
    started = time.perf_counter()
    for number in range(count):
        if number % burst == 0:
            time.sleep(max(0, started + number // burst * gap - time.perf_counter()))
        sender.send((number.to_bytes(4) + time.time_ns().to_bytes(8)).ljust(size))


def one_way_times(
    sockets: list[socket.socket], count: int, burst: int, gap: float, size: int = SIZE
) -> list[float]:
    """Another process sends the time, and the kernel notes each arrival. A loss takes for ever."""
    sockets[1].setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, True)
    sender = multiprocessing.get_context("fork").Process(
        target=send, args=(sockets[0], count, burst, gap, size)
    )
    sender.start()
    times, number = [math.inf] * count, -1
    with contextlib.suppress(TimeoutError):
        while number < count - 1:
            datagram, [(_, _, stamp)], _, _ = sockets[1].recvmsg(2 * size, 64)
            check(len(datagram) == size, "the size of each probe")
            number, sent = int.from_bytes(datagram[:4]), int.from_bytes(datagram[4:12])
            seconds, nanoseconds = struct.unpack("ll", stamp)
            times[number] = (seconds * 10**9 + nanoseconds - sent) / 1e9
    sender.join()
    return times
