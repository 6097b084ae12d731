"""Steady route states from each round's findings."""

import math
from collections.abc import Iterable

from netweft.protocol.events import Finding, RouteState


class RouteHealth:
    """A route is down from its first finding until it has had none for ``calm`` seconds.

    Corrupting outranks cut, so that a route which does both does not flap between the two.
    """

    def __init__(self, routes: Iterable[str], calm: float = 1.5) -> None:
        self.states = dict.fromkeys(routes, RouteState.UP)
        self._calm = calm
        self._last_seen: dict[str, dict[RouteState, float]] = {}

    def update(self, findings: Iterable[Finding], now: float) -> dict[str, RouteState]:
        """Take in new findings, and return the routes whose state has changed."""
        for finding in findings:
            self._last_seen.setdefault(finding.route, {})[finding.state] = now
        changes = {}
        for route, seen in list(self._last_seen.items()):
            for state in (RouteState.CORRUPTING, RouteState.CUT):
                if now - seen.get(state, -math.inf) < self._calm:
                    break
            else:
                state = RouteState.UP
                del self._last_seen[route]
            if self.states[route] is not state:
                self.states[route] = changes[route] = state
        return changes
