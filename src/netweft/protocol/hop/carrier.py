"""A site's side of a hop that repairs itself: messages go in, and come out there in order.

The adversary may forge any of this. What she leaves behind is undone by the next reports.
"""

import math
from typing import Final

from netweft.protocol.frames import Bytes
from netweft.protocol.hop import frames
from netweft.protocol.hop._blocks import read_run
from netweft.protocol.hop.backlog import Backlog
from netweft.protocol.hop.contact import Contact, State
from netweft.protocol.hop.framer import Batch, Framer
from netweft.protocol.hop.frames import (
    CONTINUES,
    DEAF,
    FRAME_COST,
    HEADER_SIZE,
    MOST_FRAMES,
    REPORT,
    URGENT,
    URGENT_ACK,
    WAITING,
    Report,
    ack_delay,
)
from netweft.protocol.hop.rate import Rate
from netweft.protocol.hop.receiving import Receiver
from netweft.protocol.hop.records import RecordReader
from netweft.protocol.hop.sending import Sender
from netweft.protocol.hop.sizing import Sizing
from netweft.protocol.hop.timing import Lag, Timing
from netweft.protocol.layout import Hop
from netweft.protocol.messages import Message
from netweft.protocol.settings import Settings

_REPORT_EVERY: Final = 1.0
_REPORT_WITH_DATA: Final = 0.9  # which saves each side a wake-up
_QUEUED_REPORT_EVERY: Final = 0.06
_REPORTS_A_TURN: Final = 48
_LEAST_REPORT_GAP: Final = 0.002
_BUSY_AFTER: Final = 0.03
_JAMMED_AFTER: Final = 0.15
_SHED_AFTER: Final = 0.25


class Carrier:
    """Call :meth:`poll` after :meth:`post` or :meth:`receive`, and when it is ``due``."""

    def __init__(
        self, hop: Hop, life: int, settings: Settings, longest: int, lag: Lag, now: float
    ) -> None:
        self.due = now
        self.is_touched = False
        """Whether it is on its owner's list of those to poll."""
        self.is_usable = False
        """Whether messages cross in both directions, as far as this side knows."""
        self.is_jammed = False
        """Whether it has been busy for longer than a burst would explain."""
        self.peer_life = 0
        self.last_life_answered_until = math.inf
        """The neighbour's life before this one may have had what was sent until then."""
        self.refused = 0
        self.timing = Timing()
        self.contact = Contact(self.timing, settings.slack / 16, now)
        self.sizing = Sizing(settings.frame_size)
        self.rate = Rate(settings.frame_size + FRAME_COST)
        self.backlog = Backlog(settings.route_bytes // 2)
        self.reader = RecordReader(longest)
        self.receiver = Receiver(self.reader, settings.route_bytes // 2)
        self.framer = Framer(hop.send_tag, life, self.timing, self.contact, self.receiver)
        self.sender = Sender(life, self.rate, settings.route_bytes // 2, self.framer)
        self._tag = hop.receive_tag
        self._life = life
        self._lag = lag
        self._peer_lag = Lag()
        self._slack = settings.slack
        self._busy_since = math.inf
        self._peer_is_deaf = False
        self._peer_is_waiting = False
        self._gap_report_at = math.inf
        self._report_at = now
        self._reported_at = -math.inf
        self._probed = self._arrived = self._reports_this_turn = 0

    @property
    def is_busy(self) -> bool:
        """Whether messages are queueing for the line."""
        return self.backlog.size > _BUSY_AFTER * self.rate.limit

    def post(self, kind: int, round: int, message: bytes, waiting: bool, now: float) -> None:
        self.framer.posted_round = round
        if self.contact.state is not State.LOST and not self._peer_is_deaf:
            self.backlog.add(kind, round, message, waiting, now)

    def receive(self, batch: Bytes, frame_size: int, now: float) -> list[Message | None]:
        """Take any bytes. Return the messages that are next, with None wherever some were lost."""
        start, end, ack = 0, len(batch), self.receiver.ack
        step = frame_size if 0 < frame_size < end else end
        if step < HEADER_SIZE:
            self.refused += -(-end // step) if step else 1
            return []
        self._arrived += end + FRAME_COST * -(-end // step)
        while start < end:
            start += self._read_run(batch, start, min(step, end - start), now)
        if not self.receiver.has_gap:
            self._gap_report_at = math.inf
        elif self._gap_report_at == math.inf or ack != self.receiver.ack:
            self._gap_report_at = now + self._reordering()
        found, self.reader.found = self.reader.found, []
        if (last := found[-1] if found else None) is not None:
            self.contact.hear_round(last.round)
        if self._peer_is_waiting:
            self._peer_is_waiting = False
            if last is None or last.round > self.framer.posted_round:
                self.acknowledge_by(now + URGENT_ACK)
        return found

    def poll(self, now: float) -> list[Batch]:
        """Return the frames to send."""
        self.reader.read_this_turn = self.receiver.work_this_turn = self._reports_this_turn = 0
        due = self._review_contact(now)
        if self.sender.repairs or not self.backlog.is_empty:
            due = min(due, self._send_backlog(now))
        if blocks := self.sender.blocks:
            useful_for = 3 * self.timing.round_trip + self._slack
            if self.sender.abandon(now - useful_for):
                self._report_at = now
            if blocks:
                due = min(due, blocks[0].first_sent + useful_for + _LEAST_REPORT_GAP)
        if now >= self.sizing.due:
            self._probe_sizes(now)
        ask_at = self._ask_at()
        if now >= ask_at:
            self.contact.asked(now)
            self.rate.asked(now)
            self._report(URGENT, now)
            ask_at, due = self._ask_at(), min(due, self._review_contact(now))
        elif now >= self._report_due() or (
            now >= self._reported_at + _REPORT_WITH_DATA and self.framer.batches
        ):
            self._report(0, now)
        self.due = min(min(due, ask_at), min(self._report_due(), self.sizing.due))
        batches, self.framer.batches = self.framer.batches, []
        return batches

    def acknowledge_by(self, time: float) -> None:
        self.framer.ack_at = min(self.framer.ack_at, time)

    def _report_due(self) -> float:
        return min(self.framer.ack_at, min(self._report_at, self._gap_report_at))

    def _read_run(self, batch: Bytes, start: int, size: int, now: float) -> int:
        """Read a frame, and those that follow it in its block. Return how many bytes they took."""
        if (run := read_run(batch, start, size, self._tag)) is None:
            self.refused += 1
            return size
        flags, life, number, ack, stamp, echo, count, padding, first, bodies = run
        stride = size - HEADER_SIZE
        if flags & REPORT:
            self._reports_this_turn += 1
            if self._reports_this_turn > _REPORTS_A_TURN:
                return size
            if report := frames.read_report(bodies):
                self._probed = max(self._probed, size)
                self._hear_report(report, flags, life, number, ack, stamp, echo, now)
            else:
                self.refused += 1
        elif not padding < count <= MOST_FRAMES or count <= first < MOST_FRAMES:
            self.refused += len(bodies) // stride
        elif life == self.peer_life and self.contact.state is not State.LOST:
            self._peer_is_deaf = False  # or it would send no data
            self._hear(stamp, echo, now)
            self.sender.acknowledge(ack)
            self.receiver.add(
                number, flags, (count, padding, stride, flags & CONTINUES), first, bodies
            )
            self.acknowledge_by(now + ack_delay(flags))
            if flags & WAITING:
                self._peer_is_waiting = True
        return size * (len(bodies) // stride)

    def _hear_report(
        self,
        report: Report,
        flags: int,
        life: int,
        next_number: int,
        ack: int,
        stamp: int,
        echo: int,
        now: float,
    ) -> None:
        if flags & URGENT:
            self._report_soon(now)
        if life != self.peer_life:
            self.peer_life = life
            self.last_life_answered_until = self.timing.answered_until + self._reordering()
            self.receiver.restart(report.floor)
            self.contact.lose(now)
            self._drop_all()
        self.timing.hear_stamp(stamp, now)
        if report.peer_life != self._life:
            return
        if self.contact.state is State.LOST:
            self.sizing.restart(now)
            self._report_soon(now)
        self._peer_is_deaf = bool(flags & DEAF)
        self._peer_lag.note(report.lag, now)
        self._hear(stamp, echo, now)
        self.receiver.hear_report(report.floor, next_number)
        self.rate.hear_count(report.arrived, self.timing.peer_time, now)
        self.sizing.arrived(report.probed, now)
        judged_until = self.timing.answered_until - self._reordering()
        if self.sender.hear_report(ack, report, judged_until, now):
            self.sizing.doubt(now)
        if report.lacks and ack != self.sender.floor:
            self._report_soon(now)  # it is waiting for a block that has been given up

    def _report_soon(self, now: float) -> None:
        """Never at once after the last, or forged reports could set off a storm of them."""
        self._report_at = min(self._report_at, max(now, self._reported_at + _LEAST_REPORT_GAP))

    def _hear(self, stamp: int, echo: int, now: float) -> None:
        self.timing.hear_stamp(stamp, now)
        # Each host may hold a frame up twice: before it reads it, and before it answers.
        on_hosts = 2 * (self._lag.at(now) + self._peer_lag.at(now))
        sample = self.timing.hear_echo(echo, now)
        self.rate.hear_round_trip(sample, on_hosts, self.timing.peer_time, now)
        if self.rate.peer_is_queued:
            # The peer needs counts to find its rate, and its requests would wait in that queue.
            self._report_at = min(self._report_at, self._reported_at + _QUEUED_REPORT_EVERY)
        self.contact.hear(now)
        self.is_usable = not self._peer_is_deaf

    def _review_contact(self, now: float) -> float:
        contact, before = self.contact, self.contact.state
        due = contact.review(now)
        if contact.state is not before:
            self.is_usable = False
            if contact.state is State.LOST:
                self._drop_all()
        return due

    def _drop_all(self) -> None:
        self.is_usable = self.is_jammed = False
        self.backlog.clear()
        self.sender.abandon(math.inf)
        self.sizing.pause()

    def _send_backlog(self, now: float) -> float:
        backlog, round_trip = self.backlog, self.timing.round_trip
        due = self.sender.send(backlog, self.sizing.size, now)
        if not backlog.is_empty:
            backlog.shed_before(now - _SHED_AFTER - round_trip / 2, now - self._slack - round_trip)
        self._busy_since = min(self._busy_since, now) if self.is_busy else math.inf
        self.is_jammed = now > self._busy_since + _JAMMED_AFTER
        return due

    def _reordering(self) -> float:
        """How long a frame may be overtaken without being lost."""
        return min(0.02, 0.001 + self.timing.round_trip / 16 + self.timing.lateness)

    def _ask_at(self) -> float:
        """When to ask for a report: a lost block is noticed only if something follows it."""
        sent_at = math.inf
        if blocks := self.sender.blocks:
            sent_at = blocks[0].last_sent + blocks[0].ack_delay
        ask_at = self.contact.ask_at(sent_at)
        return min(ask_at, self.rate.report_wanted_at) if self.is_usable else ask_at

    def _probe_sizes(self, now: float) -> None:
        answered_until, worked_at = self.timing.answered_until, self.sender.full_size_worked_at
        if sizes := self.sizing.probes(now, self.contact.answer_within, answered_until, worked_at):
            for size in (*sizes, 0):
                self._report(URGENT, now, size)

    def _report(self, flags: int, now: float, padded_to: int = 0) -> None:
        receiver = self.receiver
        flags |= REPORT | (DEAF if self.contact.state is State.LOST else 0)
        judged, lacks = receiver.lacks() if receiver.has_gap else (0, [])
        probed, loss = self._probed, receiver.loss(now)
        report = Report(
            self.peer_life,
            self.sender.floor,
            self._arrived % (1 << 32),
            loss,
            probed,
            self._lag.at(now),
            judged,
            lacks,
        )
        header = self.framer.header(flags, self.sender.next_number, 0, 0, now)
        body = frames.write_report(report)
        self.framer.send(header, [body], max(len(body), padded_to - HEADER_SIZE), 0, 1)
        self._reported_at, self._report_at = now, now + _REPORT_EVERY
        if not padded_to:
            self._probed = 0
        if judged:
            self._gap_report_at = now + max(2 * URGENT_ACK, self.timing.round_trip / 4)
            if self.contact.state is not State.HEARD:
                self._gap_report_at = math.inf
