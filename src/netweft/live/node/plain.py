"""A group on site files of format 1: frames that no hop repairs, and units that are sent once."""

import math
from collections import OrderedDict

from netweft.live.monitor.status import ConnectionState
from netweft.live.node.connection import Connection, Flow, Tally
from netweft.live.node.group import GroupParts, RunningGroup
from netweft.live.node.lines import UnmeasuredLines
from netweft.live.node.packing import Packer, Unpacker
from netweft.protocol import Delivery, Finding, Outcome, RouteState, Site
from netweft.protocol.door import Bytes, Schedule

_LISTEN_LONGER = 0.1
_SAVED_FROM = {RouteState.CUT: Outcome.RECOVERED, RouteState.CORRUPTING: Outcome.CORRECTED}


class PlainGroup(RunningGroup):
    """It is its own pump."""

    def __init__(self, parts: GroupParts, unit_bytes: int) -> None:
        loop, layout, settings = parts.loop, parts.layout, parts.settings
        self._loop = loop
        longest_hop = max(hop.delay for hop in layout.hops)
        schedule = Schedule(settings, max(layout.groups[0].reach, longest_hop), longest_hop)
        calm = max(1.0, 2 * settings.heartbeat + schedule.unit_deadline + schedule.hold)
        self._flows = {
            name: _Flow(self, connection, unit_bytes, settings.tick)
            for name, connection in parts.connections.items()
        }
        [group] = layout.groups
        self._by_primary = {
            group.primaries[end.index]: self._flows[end.connection] for end in group.ends
        }
        # What is left of its first silence must be enough to hear which round the others are in.
        to_spare = max(0.0, 2 * settings.slack - settings.heartbeat - _LISTEN_LONGER)
        sources = {name: flow.packer for name, flow in self._flows.items()}
        self.site = Site(layout, sources, loop.now - min(parts.silent_for, to_spare), settings)
        self._skipped = loop.skipped
        self.due = 0.0
        super().__init__(parts, self, UnmeasuredLines(self.site, parts.sockets, calm), calm)
        self.window = schedule.window if group.code is None else 0
        """For how many rounds a copy on the primary may turn out to be missing after all."""
        for name, flow in self._flows.items():
            parts.connections[name].change_flow(flow)

    def now(self) -> float:
        return self._loop.now

    def receive(self, hop: int, batch: Bytes, frame_size: int) -> None:
        self.site.receive(hop, batch, self._loop.now, frame_size)
        self.due = 0.0

    def poll(self) -> list[Finding]:
        held_up, self._skipped = self._loop.skipped - self._skipped, self._loop.skipped
        if held_up > self.site.settings.slack / 2:
            self.site.held_up()
        output = self.site.poll(self._loop.now)
        for hop, batch, frame_size in output.bursts:
            self.sockets[hop].send(batch, frame_size)
        for delivery in output.deliveries:
            self._flows[delivery.connection].deliver(delivery)
        self.due = self.site.next_poll
        return output.findings

    def note(self, findings: list[Finding]) -> None:
        for route, round, state in findings:
            if state in _SAVED_FROM and route in self._by_primary:
                self._by_primary[route].count_as(round, _SAVED_FROM[state])
        super().note(findings)

    def tend(self) -> None:
        super().tend()
        for flow in self._flows.values():
            flow.packer.expire()


class _Flow:
    def __init__(
        self, group: PlainGroup, connection: Connection, unit_bytes: int, tick: float
    ) -> None:
        queue_bytes = connection.config.queue_bytes
        self.form = connection.end.form
        self.packer = Packer(self.form, queue_bytes, unit_bytes, tick, group.now)
        self._unpacker = Unpacker(group.now)
        self._group = group
        self._connection = connection
        self._arrived = dict.fromkeys(Outcome, 0)
        self._unconfirmed = self._unverified_rounds = self._misfits = 0
        self._unverified_at = -math.inf
        self._takes_unverified = connection.takes_unverified
        self._unheard_since = math.inf
        self._clean_rounds: OrderedDict[int, int] = OrderedDict()
        """How many datagrams each of the latest has brought."""

    @property
    def is_busy(self) -> bool:
        return self.packer.is_busy

    def put(self, records: bytes, datagrams: int) -> None:
        self.packer.put(records, datagrams)
        self.hurry()

    def hurry(self) -> None:
        self._group.site.wake(self._connection.name)
        self._group.due = 0.0

    def drop_queue(self) -> None:
        self.packer.expire(longest_wait=-1)

    def take_over(self, earlier: Flow) -> bool:
        return False

    def hand_over(self) -> list[tuple[bytes, int]]:
        self._unconfirmed += self.packer.unsettled
        return self.packer.hand_over()

    def state(self) -> ConnectionState:
        if not self._group.site.is_ready(self._connection.name):
            return "joining"
        return "unverified" if self._group.now() < self._unverified_at + self._group.calm else "up"

    def tally(self) -> Tally:
        unverified = self._arrived[Outcome.UNVERIFIED]
        return Tally(
            sent=self.packer.sent,
            resent=0,
            unconfirmed=self._unconfirmed,
            arrived=self._arrived,
            unverified_rounds=self._unverified_rounds,
            dropped_unverified=0 if self._takes_unverified else unverified,
            lost=self._unpacker.lost,
            dropped_in_queue=self.packer.dropped,
            misfits=self._misfits,
            queued_bytes=self.packer.queued,
        )

    def deliver(self, delivery: Delivery) -> None:
        connection, verified = self._connection, delivery.outcome is not Outcome.UNVERIFIED
        sent = self.packer.settle(delivery.round, verified)
        if not verified and (self.state() != "joining" or sent or delivery.unit):
            self._unconfirmed += sent
            self._unverified_rounds += 1
            self._unverified_at = self._group.now()
        if verified or delivery.unit is not None:
            self._unheard_since, self.packer.is_held = math.inf, False
        else:
            self._unheard_since = min(self._unheard_since, now := self._group.now())
            self.packer.is_held = now > self._unheard_since + self._group.calm
        if not delivery.unit:
            return
        header, found = self._unpacker.unpack(delivery.unit, verified)
        if header is None or not found:
            return
        clean_before = self._arrived[Outcome.CLEAN]
        for records, datagrams, is_verified in found:
            self._arrived[delivery.outcome if is_verified else Outcome.UNVERIFIED] += datagrams
            if not is_verified and not self._takes_unverified:
                continue
            if header.form == self.form:
                connection.end.deliver(records, datagrams, is_verified)
            elif verified:
                self._misfits += datagrams
        if verified:
            connection.latencies.note(header.queued_us / 1e6 + delivery.waited)
        if self._group.window and delivery.outcome is Outcome.CLEAN:
            self._clean_rounds[delivery.round] = self._arrived[Outcome.CLEAN] - clean_before
            if len(self._clean_rounds) > self._group.window:
                self._clean_rounds.popitem(last=False)

    def count_as(self, round: int, outcome: Outcome) -> None:
        """A vote is won before the primary's copy is known to be missing or wrong."""
        datagrams = self._clean_rounds.pop(round, 0)
        self._arrived[Outcome.CLEAN] -= datagrams
        self._arrived[outcome] += datagrams
