"""``netweft networks``: the networks that can be given by name."""

import argparse
import json

from netweft.errors import NetweftError
from netweft.network.catalogue import network_names
from netweft.network.read import read_network


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "text", metavar="TEXT", nargs="?", default="", help="list only the names that hold this"
    )
    parser.add_argument(
        "--sizes", action="store_true", help="read each network, and count its nodes and links"
    )
    parser.add_argument("--json", action="store_true", help="print JSON")


def run(args: argparse.Namespace) -> int:
    names = [name for name in network_names() if args.text.lower() in name.lower()]
    if not names:
        raise NetweftError(f"no network's name holds {args.text!r}")
    rows = ({"name": name} | (_sizes(name) if args.sizes else {}) for name in names)
    if args.json:
        print(json.dumps({"networks": list(rows)}, indent=2))
        return 0
    form = "{name:<{width}} {nodes:>5} nodes {links:>5} links" if args.sizes else "{name}"
    for row in rows:
        print(form.format(width=max(map(len, names)), **row))
    return 0


def _sizes(name: str) -> dict[str, object]:
    network = read_network(name)
    return {"nodes": len(network.nodes), "links": len(network.links)}
