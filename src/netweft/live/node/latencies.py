"""How long an end's datagrams have taken, in seconds."""

from collections import deque
from typing import Final

_KEPT: Final = 1000


class Latencies:
    def __init__(self) -> None:
        self.latest: deque[float] = deque(maxlen=_KEPT)
        self.count = 0
        self.total = 0.0

    def note(self, seconds: float) -> None:
        self.latest.append(seconds)
        self.count += 1
        self.total += seconds
