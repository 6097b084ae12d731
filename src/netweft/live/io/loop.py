"""A small event loop: readers, timers finer than a millisecond, and calls from other threads."""

import contextlib
import heapq
import itertools
import math
import select
import signal
import socket
from collections import deque
from collections.abc import Callable

from netweft.live.io._poller import Poller

Callback = Callable[[], object]


class Loop(Poller):
    """``now`` stands still while the process is held up.

    When a whole machine pauses, all of its sites do. They must not wake to find each other late.
    """

    def __init__(self) -> None:
        self.stopping = False
        self._epoll = select.epoll()
        self._readers: dict[int, Callback] = {}
        super().__init__(self._epoll.fileno(), self._readers)
        self._timers: list[tuple[float, int, Callback]] = []
        self._order = itertools.count()
        self._calls: deque[Callback] = deque()
        self._bell, self._bell_push = socket.socketpair()
        self._bell_push.setblocking(False)
        self.watch(self._bell.fileno(), self._run_calls)

    def watch(self, descriptor: int, reader: Callback) -> None:
        """It replaces any earlier reader."""
        if descriptor not in self._readers:
            self._epoll.register(descriptor, select.EPOLLIN)
        self._readers[descriptor] = reader

    def forget(self, descriptor: int) -> None:
        if self._readers.pop(descriptor, None):
            self._epoll.unregister(descriptor)

    def call_later(self, delay: float, callback: Callback) -> None:
        heapq.heappush(self._timers, (self.now + delay, next(self._order), callback))
        self._timer_at = self._timers[0][0]

    def call_from_thread(self, callback: Callback) -> None:
        self._calls.append(callback)
        with contextlib.suppress(OSError):  # it is ringing already, or the loop has closed
            self._bell_push.send(b"\0")

    def stop_on(self, *signals: signal.Signals) -> None:
        def stop(number: int, frame: object) -> None:
            self.stopping = True
            self.call_from_thread(lambda: None)

        for number in signals:
            signal.signal(number, stop)

    def close(self) -> None:
        self._epoll.close()
        self._bell.close()
        self._bell_push.close()

    def _run_timers(self) -> None:
        timers = self._timers
        while timers and timers[0][0] <= self.now:
            heapq.heappop(timers)[2]()
        self._timer_at = timers[0][0] if timers else math.inf

    def _run_calls(self) -> None:
        self._bell.recv(4096)
        while self._calls:
            self._calls.popleft()()
