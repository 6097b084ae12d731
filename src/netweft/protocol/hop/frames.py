"""Frames, version 2: their flags, limits and reports. _blocks.c reads and writes their headers."""

import struct
from typing import Final, NamedTuple
from zlib import crc32

VERSION: Final = 2
NUMBERS: Final = 1 << 32
"""Blocks are numbered modulo this."""
MOST_FRAMES: Final = 128
"""A block has at most this many frames of data. The indices from here on are its parity."""
MOST_BLOCKS: Final = 8192
"""A sender has at most this many blocks unacknowledged."""
STAMPS: Final = 1 << 16
STAMPS_A_SECOND: Final = 4000
FRAME_COST: Final = 56
"""About what the layers below add to each frame."""

REPORT: Final = 1
URGENT: Final = 2
"""The sender wants an answer at once."""
CONTINUES: Final = 4
"""The block holds nothing but more of a message that began in an earlier one."""
REPAIR: Final = 8
DEAF: Final = 16
"""The sender has heard nothing for long, and sends no data until it does."""
WAITING: Final = 32
"""The sender is waiting for the unit of this block's round, or else wants an answer at once."""

JAMMED: Final = 0x80
"""On a record's kind: messages are queueing somewhere on this tree, on the sender's side."""

HEADER_SIZE: Final = 25
RECORD_SIZE: Final = 13
FIRST_MESSAGE_AT: Final = HEADER_SIZE + RECORD_SIZE
_FLAGS_AT: Final = 5

_REPORT: Final = struct.Struct("!IIIHHBHB")
_LACK: Final = struct.Struct("!HB")
MOST_LACKS: Final = 64
_LOSS_STEPS: Final = 65_535
_LAG_STEP: Final = 0.004


class Report(NamedTuple):
    """What one side of a hop tells the other about both directions."""

    peer_life: int
    """The receiver's life as the sender knows it, or 0."""
    floor: int
    """The sender no longer holds the blocks before this one."""
    arrived: int
    """The bytes that have come from the receiver, modulo 2^32, with ``FRAME_COST`` a frame."""
    loss: float
    """The share of the receiver's frames that do not arrive."""
    probed: int
    """The size of the largest report that has come since the last one went."""
    lag: float
    """How late the sender's host has lately been in running it, in seconds."""
    judged: int
    """Of this many blocks from the ack on, those that are not in ``lacks`` have come."""
    lacks: list[tuple[int, int]]
    """For each block that is overdue, how far it is from the ack, and how many frames have come."""


def distance(start: int, number: int) -> int:
    """How far a block's number is after ``start``; negative if it is before."""
    return (number - start + NUMBERS // 2) % NUMBERS - NUMBERS // 2


def is_report(frame: bytes | memoryview) -> bool:
    return len(frame) > HEADER_SIZE and frame[0] == VERSION and bool(frame[_FLAGS_AT] & REPORT)


def write_report(report: Report) -> bytes:
    life, floor, arrived, loss, probed, lag, judged, lacks = report
    losses, lags = round(loss * _LOSS_STEPS), min(255, int(lag / _LAG_STEP))
    body = _REPORT.pack(life, floor, arrived, losses, probed, lags, judged, len(lacks))
    body += b"".join([_LACK.pack(*lack) for lack in lacks])
    return body + crc32(body).to_bytes(4)


def read_report(body: bytes) -> Report | None:
    """None if it is damaged. Padding may follow it."""
    if len(body) < _REPORT.size:
        return None
    life, floor, arrived, loss, probed, lag, judged, count = _REPORT.unpack_from(body)
    end = _REPORT.size + count * _LACK.size
    if body[end : end + 4] != crc32(body[:end]).to_bytes(4):
        return None
    lacks = list(_LACK.iter_unpack(body[_REPORT.size : end]))
    return Report(life, floor, arrived, loss / _LOSS_STEPS, probed, lag * _LAG_STEP, judged, lacks)
