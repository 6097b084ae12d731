"""One round of a dedicated connection: the same unit on every route, and a vote."""

from collections.abc import Sequence

from netweft.code import vote
from netweft.protocol.ends import EndState
from netweft.protocol.events import Outcome, RouteState
from netweft.protocol.frames import Kind
from netweft.protocol.ports import Port
from netweft.protocol.rounds import Arrival, Round


class DedicatedExchange:
    def __init__(self, round: Round, end: EndState, unit: bytes, errors: int) -> None:
        self._number = round.number
        self._end = end
        self._errors = errors
        self._copies: dict[Port, bytes | None] = {}
        self._value: bytes | None = None
        for port in end.ports:
            round.send(port, Kind.UNIT, unit)

    def advance(self, arrivals: Sequence[Arrival], last: bool) -> None:
        for port, kind, message in arrivals:
            if kind == Kind.UNIT:
                self._copies[port] = message
            else:
                self._copies[port] = None
                port.outlet.report(port.hop.route, self._number, RouteState.CUT)
        if self._value is None:
            self._value = vote(list(self._copies.values()), self._errors)
            if self._value is not None:
                self._end.settle(self._number, self._value, self._outcome())
            elif last:
                copies = (self._copies[port] for port in self._end.ports)
                best = next((copy for copy in copies if copy is not None), None)
                self._end.settle(self._number, best, Outcome.UNVERIFIED)
        if self._value is not None:
            self._blame()

    def held(self) -> int:
        return sum([len(copy) for copy in (self._value, *self._copies.values()) if copy])

    def _outcome(self) -> Outcome:
        primary = self._end.ports[0]
        if primary not in self._copies:
            return Outcome.RECOVERED if primary.down else Outcome.CLEAN
        if self._copies[primary] is None:
            return Outcome.RECOVERED
        return Outcome.CLEAN if self._copies[primary] == self._value else Outcome.CORRECTED

    def _blame(self) -> None:
        for port, copy in self._copies.items():
            if copy is not None and copy != self._value:
                port.outlet.report(port.hop.route, self._number, RouteState.CORRUPTING)
        self._copies.clear()
