"""One-way delay between two UDP sockets on this machine."""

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
    """Another process sends the time, and the kernel notes when each datagram arrives."""
    sockets[1].setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, True)
    sender = multiprocessing.get_context("fork").Process(
        target=send, args=(sockets[0], count, burst, gap, size)
    )
    sender.start()
    times = []
    for number in range(count):
        datagram, [(_, _, stamp)], _, _ = sockets[1].recvmsg(2 * size, 64)
        is_next = len(datagram) == size and int.from_bytes(datagram[:4]) == number
        check(is_next, "each datagram, in order")
        seconds, nanoseconds = struct.unpack("ll", stamp)
        times.append((seconds * 10**9 + nanoseconds - int.from_bytes(datagram[4:12])) / 1e9)
    sender.join()
    return times
