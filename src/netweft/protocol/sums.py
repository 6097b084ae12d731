"""The XOR all-reduce along protection trees, with the failure flags that ride on it."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from netweft.field import mix
from netweft.protocol.frames import Kind
from netweft.protocol.ports import Port
from netweft.protocol.rounds import Arrival, Round

_NO_COEFFICIENTS = np.zeros((0, 0), np.uint8)


class Sum(NamedTuple):
    """Coded bytes, and a bit for each column of the code whose unit an end went without."""

    symbols: bytes
    flags: int


def xor(*buffers: bytes) -> bytes:
    """XOR buffers of any lengths, the shorter ones padded with zeros."""
    return mix(_NO_COEFFICIENTS, (), [(None, buffers)])[0]


def flag_size(columns: int) -> int:
    return -(-columns // 8)


class _Tree:
    __slots__ = ("held", "inputs", "ports", "term", "unsent")

    def __init__(self, ports: Sequence[Port]) -> None:
        self.ports = ports
        self.unsent = ports
        self.inputs: dict[Port, Sum | None] = {}
        self.term: bytes | None = None
        self.held = 0


class _Wanted(NamedTuple):
    """Why a sum is computed: for a port, for the site's own total, or to keep the bare term."""

    row: int
    port: Port | None
    flags: int
    is_term: bool


class TreeSums:
    """One round on a site's trees.

    Each neighbour gets the site's term plus what came from all the others. The term plus all that
    came is the tree's total: that component of the syndrome.
    """

    def __init__(self, round: Round, trees: Mapping[int, Sequence[Port]], columns: int) -> None:
        self.held = 0
        self._round = round
        self._columns = columns
        self._trees = {row: _Tree(ports) for row, ports in trees.items()}
        self._changed = set(trees)
        self._coefficients = _NO_COEFFICIENTS
        self._units: Sequence[bytes] = ()
        self._flags = 0

    def add(self, row: int, arrival: Arrival) -> None:
        message, found = arrival.message, None
        if arrival.kind == Kind.SUM:
            found = Sum(message, 0)
        elif arrival.kind == Kind.FLAGGED_SUM:
            cut = len(message) - flag_size(self._columns)
            flags = int.from_bytes(message[cut:], "little") & ((1 << self._columns) - 1)
            found = Sum(message[:cut], flags)
        self._trees[row].inputs[arrival.port] = found
        self._hold(row, len(message))
        self._changed.add(row)

    def set_term(self, coefficients: np.ndarray, units: Sequence[bytes], flags: int) -> None:
        """Give the site's own part, before the first step. A branch point has none."""
        self._coefficients, self._units, self._flags = coefficients, units, flags

    def step(self, *, totals: bool) -> dict[int, Sum | None]:
        """Send all that can be sent, in one fused pass over the data.

        Return the trees that are finished now: None if broken, else the total if it is wanted.
        """
        finished: dict[int, Sum | None] = {}
        wanted: list[_Wanted] = []
        jobs: list[tuple[int | None, list[bytes]]] = []
        for row in sorted(self._changed):
            tree = self._trees[row]
            for port, parts, is_term in self._ready(row, tree, finished, totals):
                flags = self._flags
                addends = [tree.term] if tree.term else []
                for part in parts:
                    flags |= part.flags
                    addends.append(part.symbols)
                wanted.append(_Wanted(row, port, flags, is_term))
                jobs.append((row if self._units else None, addends))
        self._changed.clear()
        if jobs:
            sums = mix(self._coefficients, self._units, jobs)
            self._hand_out(zip(wanted, sums, strict=True), finished)
        # Every tree that still needs its term has kept it.
        self._coefficients, self._units = _NO_COEFFICIENTS, ()
        for row in finished:
            self.held -= self._trees.pop(row).held
        return finished

    def _hold(self, row: int, size: int) -> None:
        self._trees[row].held += size
        self.held += size

    def _ready(
        self, row: int, tree: _Tree, finished: dict[int, Sum | None], totals: bool
    ) -> list[tuple[Port | None, list[Sum], bool]]:
        """Pass on any break, and list the sums whose parts have all come."""
        whole = {port: part for port, part in tree.inputs.items() if part is not None}
        broken = len(tree.inputs) - len(whole)
        ready: list[tuple[Port | None, list[Sum], bool]] = []
        unsent = []
        for port in tree.unsent:
            if broken > (port in tree.inputs and port not in whole):
                self._round.send(port, Kind.BROKEN)
            elif len(whole) - (port in whole) == len(tree.ports) - 1:
                parts = [part for other, part in whole.items() if other is not port]
                ready.append((port, parts, not parts))
            else:
                unsent.append(port)
        tree.unsent = unsent
        if len(tree.inputs) < len(tree.ports):
            if self._units and len(tree.ports) > 1:
                ready.append((None, [], True))
        elif broken:
            finished[row] = None
        else:
            finished[row] = Sum(b"", 0)
            if totals:
                ready.append((None, list(whole.values()), False))
        return ready

    def _hand_out(
        self, sums: Iterable[tuple[_Wanted, bytes]], finished: dict[int, Sum | None]
    ) -> None:
        for (row, port, flags, is_term), symbols in sums:
            if is_term:
                self._trees[row].term = symbols
                self._hold(row, len(symbols))
            if port is None:
                if not is_term:
                    finished[row] = Sum(symbols, flags)
            elif flags:
                trailer = flags.to_bytes(flag_size(self._columns), "little")
                self._round.send(port, Kind.FLAGGED_SUM, symbols + trailer)
            else:
                self._round.send(port, Kind.SUM, symbols)
