"""Choosing the connections to protect."""

import csv
import random
from collections import Counter
from collections.abc import Iterable
from itertools import combinations

from netweft.errors import InputError
from netweft.files import StrPath
from netweft.network.model import Connection, Network
from netweft.text import suggestion


def connections_between(
    network: Network, pairs: Iterable[tuple[str, str]]
) -> tuple[Connection, ...]:
    """One connection for each pair of node names, called ``A-B``, then ``A-B#2`` and so on."""
    names = {node.name for node in network.nodes}
    uses: Counter[str] = Counter()
    found = []
    for source, target in pairs:
        for end in (source, target):
            if end not in names:
                raise InputError(f"the network has no node {end!r}{suggestion(end, names)}")
        if source == target:
            raise InputError(f"a connection cannot join {source!r} to itself")
        stem = f"{source}-{target}"
        uses[stem] += 1
        found.append(
            Connection(stem if uses[stem] == 1 else f"{stem}#{uses[stem]}", source, target)
        )
    return tuple(found)


def read_connections(path: StrPath, network: Network) -> tuple[Connection, ...]:
    """Read a table with a source and a target in each row."""
    with open(path, newline="") as file:
        return connections_between(
            network, [(r["source"], r["target"]) for r in csv.DictReader(file)]
        )


def random_connections(network: Network, count: int, seed: int = 0) -> tuple[Connection, ...]:
    """Draw pairs at random. None repeats until all have been used."""
    pairs = list(combinations([node.name for node in network.nodes], 2))
    generator = random.Random(seed)
    chosen: list[tuple[str, str]] = []
    while len(chosen) < count:
        chosen += generator.sample(pairs, min(len(pairs), count - len(chosen)))
    return connections_between(network, chosen)
