"""The state of each of a group's routes as this site sees it, and the protection that is left.

Sites never start at the same moment. So in a group's first seconds, a route that brings nothing is
*joining* and not cut, unless one of its hops shows that the neighbour is there to be heard.
"""

import logging
import math
from collections.abc import Collection, Iterable, Iterator, Sequence

from netweft.live.monitor.status import RouteStatus
from netweft.protocol import Finding, RouteHealth, RouteState, SiteLayout

log = logging.getLogger(__name__)

JOIN_WITHIN = 10.0
_HOPS_JOIN_WITHIN = 2.0
"""Of each other, if they lead to the same neighbour."""
_FAULTY = RouteState.CUT, RouteState.CORRUPTING


class RouteWatch:
    """A site with ends hears of every route of their group; a branch point, only of its own."""

    def __init__(self, layout: SiteLayout, budget: int, calm: float, now: float) -> None:
        [self._group] = layout.groups
        self._hops, self._budget, self._calm = layout.hops, budget, calm
        names = self._group.routes if self._group.ends else [hop.route for hop in layout.hops]
        self._health = RouteHealth(names, calm)
        self._lossy: Collection[str] = ()
        self._joining = set(names)
        self._joins_until = now + JOIN_WITHIN
        self._direct = {layout.hops[hop].route for end in self._group.ends for hop in end.hops}
        """The routes of one hop, which have joined as soon as that is heard."""
        self._excused_at: dict[str, float] = {}
        self._first_heard: dict[str, float] = {}
        """By neighbour."""
        self._heard_at = [-math.inf] * len(layout.hops)
        self._blamed: set[str] = set()
        """The routes whose start is no excuse."""
        self._whole_since = math.inf

    @property
    def is_joining(self) -> bool:
        """Whether some route may only be waiting for a site to start."""
        return bool(self._joining)

    @property
    def are_all_up(self) -> bool:
        states = self._health.states.values()
        return not self._joining and all(state is RouteState.UP for state in states)

    def note(self, findings: Iterable[Finding], now: float, why_corrupting: str = "") -> None:
        if now < self._joins_until:
            findings = [finding for finding in findings if not self._excuse(finding, now)]
        for route, state in self._health.update(findings, now).items():
            level = logging.INFO if state is RouteState.UP else logging.WARNING
            why = why_corrupting if state is RouteState.CORRUPTING else ""
            log.log(level, "route %s is %s%s", route, state, why)

    def tend(
        self, heard: Sequence[bool], lossy: Collection[str], ends_are_up: bool, now: float
    ) -> None:
        """Call this a few times a second, with whether each hop is heard."""
        for number, hop in enumerate(self._hops):
            if heard[number]:
                self._heard_at[number] = now
                self._first_heard.setdefault(hop.peer, now)
        silent = [
            Finding(hop.route, 0, RouteState.CUT)
            for hop, heard_at in zip(self._hops, self._heard_at, strict=True)
            if now > heard_at + self._calm
        ]
        if now < self._joins_until:
            self._review_start(heard, ends_are_up, now)
        self.note(silent, now)
        if now >= self._joins_until:
            self._joining.clear()
        self._note_lossy(lossy)

    def statuses(self) -> Iterator[RouteStatus]:
        for route, state in self._health.states.items():
            is_joining = state is RouteState.UP and route in self._joining
            is_lossy = state is not RouteState.CUT and route in self._lossy
            yield RouteStatus(route, state.value, joining=is_joining, lossy=is_lossy)

    def protection(self, connection: str, leaning: Collection[str] = ()) -> int | None:
        """How many more routes may fail within the budget; None if that awaits joining ones.

        Of a connection that ends elsewhere, a site may know only that it is ``leaning`` on trees.
        """
        faulty = {route for route, state in self._health.states.items() if state in _FAULTY}
        faulty |= set(leaning) - self._direct
        if not (left := self._left(connection, faulty)):
            return left
        return self._left(connection, faulty | self._joining) or None

    def _left(self, connection: str, faulty: Collection[str]) -> int:
        """Another connection's own routes cost the trees one unknown, however many have failed."""
        group = self._group
        [index] = (end.index for end in group.ends if end.connection == connection)
        spares = len(group.spares) // len(group.primaries)
        faults = sum(route in faulty for route in group.protections)
        for other, primary in enumerate(group.primaries):
            own = primary, *group.spares[other * spares :][:spares]
            failed = sum(route in faulty for route in own)
            faults += failed if other == index else min(1, failed)
        return max(0, self._budget - faults)

    def _excuse(self, finding: Finding, now: float) -> bool:
        if finding.state is RouteState.CORRUPTING or finding.route in self._blamed:
            return False
        if finding.state is RouteState.CUT and finding.route not in self._direct:
            self._excused_at[finding.route] = now
            self._joining.add(finding.route)
        return True

    def _review_start(self, heard: Sequence[bool], ends_are_up: bool, now: float) -> None:
        unheard: set[str] = set()
        for hop, is_heard, heard_at in zip(self._hops, heard, self._heard_at, strict=True):
            if is_heard:
                continue
            has_had_time = now > self._first_heard.get(hop.peer, math.inf) + _HOPS_JOIN_WITHIN
            (self._blamed if has_had_time or heard_at > -math.inf else unheard).add(hop.route)
        failing = {route for route, at in self._excused_at.items() if now < at + self._calm}
        self._joining = (unheard | failing) - self._blamed
        if not ends_are_up:  # only a verified round speaks for the routes that do not stop here
            self._joining.update(self._health.states.keys() - {hop.route for hop in self._hops})
        if self._joining or not ends_are_up:
            self._whole_since = math.inf
        elif now > self._whole_since + self._calm:
            self._joins_until = now
        else:
            self._whole_since = min(self._whole_since, now)

    def _note_lossy(self, lossy: Collection[str]) -> None:
        for route in self._health.states:
            if route in lossy and route not in self._lossy:
                log.warning("route %s is lossy", route)
            elif route in self._lossy and route not in lossy:
                log.info("route %s is no longer lossy", route)
        self._lossy = lossy
