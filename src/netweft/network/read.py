"""Reading a network."""

import csv
from pathlib import Path

from netweft.files import StrPath
from netweft.network.cost239 import COST239
from netweft.network.model import Link, Network, Node


def read_network(spec: StrPath) -> Network:
    """Read ``cost239`` or a CSV file."""
    if spec == "cost239":
        return COST239
    with open(spec, newline="") as file:
        links = tuple(
            Link(r["source"], r["target"], float(r["length_km"]), length_km=float(r["length_km"]))
            for r in csv.DictReader(file)
        )
    names = sorted({end for link in links for end in (link.a, link.b)})
    return Network(tuple(map(Node, names)), links, Path(spec).stem, "km")
