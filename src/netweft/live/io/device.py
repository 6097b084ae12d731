"""The packets of an open TUN device: what its end does for each of them."""

from collections.abc import Callable
from typing import Final

from netweft.errors import NetweftError
from netweft.live.io._records import read, write

_MOST_PACKETS: Final = 64
_FULL_BYTES: Final = 3 << 16
_MOST_BATCHES: Final = 8


class Device:
    def __init__(self, name: str, descriptor: int) -> None:
        self.refused = 0
        self._name = name
        self._descriptor = descriptor

    def deliver(self, records: bytes | memoryview, datagrams: int, verified: bool) -> None:
        self.refused += write(self._descriptor, records, verified)

    def read_into(self, put: Callable[[bytes, int], None]) -> None:
        for _ in range(_MOST_BATCHES):
            try:
                records, count = read(self._descriptor)
            except OSError as error:
                raise NetweftError(f"the TUN device {self._name} has gone") from error
            if count:
                put(records, count)
            if count < _MOST_PACKETS and len(records) < _FULL_BYTES:
                return  # it stopped because the device was empty
