"""A site's side of each hop, and the outlet that all of them send through."""

from netweft.protocol.events import Burst, Finding, Output, RouteState
from netweft.protocol.frames import Kind, split
from netweft.protocol.layout import Hop


class Outlet:
    """Collects a site's output between polls, and counts the bytes that it has buffered."""

    def __init__(self, frame_size: int) -> None:
        self.frame_size = frame_size
        self.output = Output()
        self.buffered = 0
        self.peak_buffered = 0

    def report(self, route: str, round: int, state: RouteState) -> None:
        self.output.findings.append(Finding(route, round, state))

    def count_buffered(self, change: int) -> None:
        self.buffered += change
        if self.buffered > self.peak_buffered:
            self.peak_buffered = self.buffered


class Port:
    """One hop. ``tree`` is the protection route that it lies on, or None if it carries units."""

    __slots__ = (
        "down",
        "hop",
        "index",
        "latest",
        "limits",
        "lossy_until",
        "outlet",
        "overdue",
        "siblings",
        "tree",
    )

    def __init__(
        self, index: int, hop: Hop, outlet: Outlet, tree: int | None, limits: dict[int, range]
    ) -> None:
        self.index = index
        self.hop = hop
        self.outlet = outlet
        self.tree = tree
        self.limits = limits
        """The kinds of message that it takes, with the sizes that each may have."""
        self.siblings: tuple[Port, ...] = ()
        """The site's other ports on the same tree."""
        self.down = False
        """Whether it missed a deadline and has been silent since."""
        self.latest = -1
        """The round of its last frame: not the highest, or one forgery would stick."""
        self.lossy_until = -1
        """Up to this round, its silence is more likely a loss than a slow site."""
        self.overdue: set[int] = set()
        """Open rounds for which it should have spoken by now."""

    def send(self, kind: Kind, round: int, message: bytes = b"") -> None:
        outlet = self.outlet
        frames = split(kind, self.hop.send_tag, round, message, outlet.frame_size)
        outlet.output.bursts.append(Burst(self.index, frames, outlet.frame_size))


def unit_limits(coded_limit: int) -> dict[int, range]:
    return {Kind.OPEN: range(1), Kind.UNIT: range(coded_limit + 1)}


def tree_limits(coded_limit: int, flag_size: int) -> dict[int, range]:
    return {
        Kind.OPEN: range(1),
        Kind.BROKEN: range(1),
        Kind.SUM: range(coded_limit + 1),
        Kind.FLAGGED_SUM: range(flag_size, coded_limit + flag_size + 1),
    }
