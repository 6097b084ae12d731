"""How soon a site may open its next round, and how many may be undelivered."""

import math
from typing import Final

from netweft.protocol.settings import Schedule

_BURST: Final = 3
_FOLLOWING_BURST: Final = 64
_LONGEST_GAP: Final = 0.04


class PlannedPace:
    """One round a tick, with a flight that covers the planned delays."""

    def __init__(self, tick: float, schedule: Schedule) -> None:
        self._flight = schedule.flight
        self.free_at = -math.inf
        """When the site may start a round of its own."""
        self.follow_at = -math.inf
        """When it may open one on the word of a single tree, where that must be enough."""
        self._tick = tick

    def flight(self, large_rounds: int) -> int:
        return self._flight

    def opened(self, now: float, is_large: bool) -> None:
        self.free_at = now + self._tick
        self._followed(now)

    def delivered(self, waited: float, was_alone: bool) -> None:
        """The plan has said how long a round takes."""

    def _followed(self, now: float) -> None:
        # Twice as fast as any site leads, so that one which has fallen behind catches up.
        self.follow_at = min(max(self.follow_at, now - _FOLLOWING_BURST * self._tick), now)
        self.follow_at += self._tick / 2


class MeasuredPace(PlannedPace):
    """Rounds are spread evenly over the time that one takes, and a few may come together.

    The flight follows the lines' own delay, and the time of a round that had none before it. If it
    followed every round's time, a busy processor would earn itself more rounds, when it needs fewer
    and larger ones. Rounds that are large already count half.
    """

    def __init__(self, tick: float, schedule: Schedule) -> None:
        super().__init__(tick, schedule)
        self._flight = _BURST
        self._most = schedule.flight
        self._line_time = self._round_time = 0.0
        self._lone_time = math.inf
        self._gap = tick

    def measure(self, longest_round_trip: float) -> None:
        self._line_time = longest_round_trip
        time = max(self._round_time, 1.25 * self._line_time)
        lone_time = min(self._lone_time, self._round_time)
        wanted = _BURST + max(self._line_time / (2 * self._tick), lone_time / _LONGEST_GAP)
        self._flight = min(self._most, int(wanted))
        self._gap = max(self._tick, time / self._flight)

    def flight(self, large_rounds: int) -> int:
        return self._flight + min(self._flight, large_rounds)

    def opened(self, now: float, is_large: bool) -> None:
        self.free_at = min(max(self.free_at, now - _BURST * self._gap), now)
        self.free_at += max(self._tick, self._gap / 2) if is_large else self._gap
        self._followed(now)

    def delivered(self, waited: float, was_alone: bool) -> None:
        if waited < self._lone_time:
            self._lone_time = waited
        elif was_alone:
            self._lone_time += (waited - self._lone_time) / 16
        # One stalled round must not slow those that follow it.
        usual = self._round_time
        self._round_time += (min(waited, 2 * usual + self._tick) - usual) / 8
        self.measure(self._line_time)
