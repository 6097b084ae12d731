from collections.abc import Callable

class Poller:
    now: float
    """Seconds since it was made. Of a time when the process was held up, only 0.1 s counts."""
    skipped: float
    """The time that has not counted."""
    _timer_at: float
    """From this time on, a turn ends by calling the subclass's ``_run_timers``."""

    def __init__(self, epoll: int, readers: dict[int, Callable[[], object]], /) -> None: ...
    def turn(self, until: float = ..., /) -> float:
        """Wait for input, a timer or the time ``until``, and handle all that is ready.

        Return ``now``. A wait of some milliseconds may last up to one more.
        """
