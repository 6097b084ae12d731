"""The options that name a network and its connections, shared by the commands that take them."""

import argparse
import sys

from netweft.cli.arguments import whole_number
from netweft.network import (
    Connection,
    Network,
    connections_between,
    random_connections,
    read_connections,
    read_network,
)
from netweft.text import printable


def add_network_options(parser: argparse.ArgumentParser) -> None:
    """Add NETWORK and the options that say how to read it."""
    parser.add_argument("network", metavar="NETWORK", help="a file or 'cost239'")


def load_network(args: argparse.Namespace) -> Network:
    """Read the network, and say on standard error what was assumed."""
    network = read_network(args.network)
    for note in network.notes:
        print(f"note: {printable(note)}", file=sys.stderr)
    return network


def add_connection_options(parser: argparse.ArgumentParser, required: bool = True) -> None:
    """Add the ways to choose connections. The command itself must define ``--seed``."""
    choice = parser.add_mutually_exclusive_group(required=required)
    choice.add_argument("--connections", metavar="FILE", help="a CSV file of source,target")
    choice.add_argument(
        "--random", metavar="N", type=whole_number(1, 10_000), help="N random pairs"
    )
    choice.add_argument("--connect", nargs=2, action="append", metavar=("A", "B"))


def load_connections(args: argparse.Namespace, network: Network) -> tuple[Connection, ...]:
    """The connections asked for; empty if they are optional and none were."""
    if args.connections is not None:
        return read_connections(args.connections, network)
    if args.random is not None:
        return random_connections(network, args.random, args.seed or 0)
    return connections_between(network, args.connect or ())
