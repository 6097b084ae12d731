"""What stands before the unit in an express copy: the end that it is for, and its serial."""

import struct
from typing import Final

_LABEL: Final = struct.Struct("!HI")
LABEL_SIZE: Final = 6


def label(end: int, serial: int) -> bytes:
    return _LABEL.pack(end, serial % (1 << 32))


def addressee(copy: bytes) -> int:
    return copy[0] << 8 | copy[1]


def serial_of(copy: bytes) -> int:
    return copy[2] << 24 | copy[3] << 16 | copy[4] << 8 | copy[5]
