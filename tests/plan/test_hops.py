import itertools

import networkx as nx
from hypothesis import given
from hypothesis import strategies as st

from netweft.network.model import Link, Network, Node
from netweft.plan.hops import route_hops
from netweft.plan.model import Route


def hops_of(edges, ends):
    """The hops as {their two sites: how many links they cross}."""
    links = tuple(Link(*sorted(edge), 1) for edge in edges)
    network = Network(tuple(Node(name) for name in set("".join(edges))), links)
    route = Route("r", "protection", None, tuple((index, 0) for index in range(len(links))))
    hops = route_hops(network, route, set(ends))
    return {"".join(sorted(hop.a + hop.b)): len(hop.links) for hop in hops}


def test_cities_in_transit_run_no_site_but_branch_points_do():
    assert hops_of(["at", "tx", "xb", "xc", "cz"], "abc") == {"ax": 2, "bx": 1, "cx": 1}


def test_a_walk_that_returns_is_a_chain_of_its_ends():
    assert hops_of(["ax", "xb", "bx", "xc"], "abc") == {"ab": 2, "bc": 2}


def test_fibres_in_no_order_with_a_loop_still_give_a_tree():
    assert hops_of(["ab", "cd", "bc", "ac"], "abcd") == {"ab": 1, "ac": 1, "cd": 1}


@given(st.lists(st.sampled_from("abcdefg"), min_size=2, max_size=14), st.randoms(), st.booleans())
def test_any_connected_route_gives_a_tree_whose_leaves_are_ends(cities, rng, shuffled):
    edges = [a + b for a, b in itertools.pairwise(["h", *cities]) if a != b]
    ends = {"h", *rng.sample(cities, 2)}
    if shuffled:
        rng.shuffle(edges)
    tree = nx.Graph([tuple(pair) for pair in hops_of(edges, ends)])
    assert nx.is_tree(tree)
    assert ends <= set(tree)
    assert all(degree > 2 for site, degree in tree.degree if site not in ends)
