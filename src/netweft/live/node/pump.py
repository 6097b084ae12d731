"""What a node does for every frame on site files of format 2: between sockets, station and ends."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from netweft.live.node.latencies import Latencies
from netweft.protocol import Finding
from netweft.protocol.door import UNVERIFIED, Bytes, Datagrams, Station

if TYPE_CHECKING:
    from netweft.live.io.loop import Loop
    from netweft.live.node.connection import Connection
    from netweft.live.node.hop_socket import HopSocket


class StationPump:
    """It keeps true time, even while the process is held up: its hops compare clocks."""

    def __init__(
        self,
        loop: "Loop",
        station: Station,
        sockets: "Sequence[HopSocket]",
        connections: "Mapping[str, Connection]",
    ) -> None:
        self.due = 0.0
        self._loop = loop
        self._station = station
        self._sends = [socket.send_block for socket in sockets]
        self._connections = dict(connections)

    def now(self) -> float:
        now: float = self._loop.now
        skipped: float = self._loop.skipped
        return now + skipped

    def receive(self, hop: int, batch: Bytes, frame_size: int) -> None:
        self._station.receive(hop, batch, self.now(), frame_size)
        self.due = 0.0

    def put(self, connection: str, records: bytes, datagrams: int) -> None:
        self._station.put(connection, records, datagrams, self.now())
        self.due = 0.0

    def poll(self) -> list[Finding]:
        station, now = self._station, self.now()
        if came := station.advance(now, lingering=True):
            self._deliver(came)
            # The kernel behind a device often answers at once.
            self._connections[came[-1][0]].end.read_answers()
        if came or station.has_lingered:
            self._deliver(station.advance(now))
        for each in station.flush():
            self._sends[each.hop](each.header, each.parts, each.stride, each.first, each.count)
        skipped: float = self._loop.skipped
        self.due = station.next_poll - skipped
        return station.findings()

    def stop(self) -> None:
        """Deliver what the ends have been holding back."""
        for stream in self._station.streams.values():
            self._deliver(stream.inbox.release(math.inf))

    def _deliver(self, came: list[Datagrams]) -> None:
        for name, records, datagrams, outcome, held in came:
            connection, verified = self._connections[name], outcome is not UNVERIFIED
            connection.end.deliver(records, datagrams, verified)
            if verified:
                latencies: Latencies = connection.latencies
                latencies.note(held)
