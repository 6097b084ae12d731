"""What each connection suffers when a whole link, a shared risk or a site goes down.

The budget counts routes, and one duct may hold several. The outcomes follow from the rule by
which a unit is verified, with nothing else wrong at the time.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Literal

from msgspec import Struct

from netweft.plan.members import Members, members_of, protection_of
from netweft.plan.model import Plan

Kind = Literal["link", "risk", "site"]


class Impact(Struct, frozen=True):
    """One outage, and the connections whose group loses a route to it. Others feel nothing.

    ``verified`` connections still get every unit verified. ``unverified`` ones get their units
    with no proof, and ``lost`` ones do not get them. ``links`` are those that go down.
    """

    kind: Kind
    name: str
    links: tuple[int, ...]
    routes: tuple[str, ...]
    verified: tuple[str, ...]
    unverified: tuple[str, ...]
    lost: tuple[str, ...]


def link_cuts(plan: Plan) -> list[Impact]:
    """The cut of every fibre of each link, in the order of the network's links."""
    links = enumerate(plan.network.links)
    return _impacts(plan, "link", [(f"{link.a} - {link.b}", [index]) for index, link in links])


def risk_cuts(plan: Plan) -> list[Impact]:
    """The cut of all the links of each shared risk."""
    links = defaultdict(list)
    for index, link in enumerate(plan.network.links):
        for risk in set(link.risks):
            links[risk].append(index)
    return _impacts(plan, "risk", sorted(links.items()))


def site_losses(plan: Plan) -> list[Impact]:
    """The loss of each node with all that passes through it, in the order of the nodes."""
    links: dict[str, list[int]] = {node.name: [] for node in plan.network.nodes}
    for index, link in enumerate(plan.network.links):
        links[link.a].append(index)
        links[link.b].append(index)
    return _impacts(plan, "site", links.items())


def _impacts(plan: Plan, kind: Kind, outages: Iterable[tuple[str, list[int]]]) -> list[Impact]:
    groups = list(members_of(plan))
    users = defaultdict(list)
    for number, group in enumerate(plan.groups):
        for route in group.routes:
            for link, _ in route.fibres:
                users[link].append((number, route.name))
    impacts = []
    for name, links in outages:
        cut = defaultdict(set)
        for link in links:
            for number, route_name in users[link]:
                cut[number].add(route_name)
        found: dict[str, list[str]] = defaultdict(list)
        for number, routes in sorted(cut.items()):
            found["routes"] += sorted(routes)
            for connection, outcome in _outcomes(plan.errors, groups[number], routes):
                found[outcome].append(connection)
        lists = (tuple(found[key]) for key in ("routes", "verified", "unverified", "lost"))
        impacts.append(Impact(kind, name, tuple(links), *lists))
    return impacts


def _outcomes(errors: int, members: Members, cut: set[str]) -> Iterator[tuple[str, str]]:
    group = members.group
    if group.scheme == "dedicated":
        copies = len(group.routes) - len(cut)
        outcome = "verified" if copies > errors else "unverified" if copies else "lost"
        yield group.connections[0], outcome
        return
    failed = {r.connection for r in group.routes if r.role == "primary" and r.name in cut}
    whole = [
        {each.name for each in members.served[route.name]}
        for route in protection_of(group)
        if route.name not in cut
    ]
    for name in group.connections:
        own = [served for served in whole if name in served]
        unknown = {other for served in own for other in failed & served} | (failed & {name})
        # A cut primary is two unknown symbols, or one when alpha equals beta.
        spare = len(own) - len(unknown) * (2 if errors else 1)
        if spare >= 2 * errors or (errors == 0 and name not in failed):
            yield name, "verified"
        else:
            yield name, "lost" if name in failed else "unverified"
