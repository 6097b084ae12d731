"""Trees carry no more of a sum than some site has a use for."""

import random
from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.made_plans import made_plan, route_names
from support.stations import Field

from netweft.protocol.messages import BROKEN, SUM, UNIT
from netweft.simulate import LineQuality

pytestmark = pytest.mark.usefixtures("rounds_only")

LARGE = 60_000
PAIRS = {
    "coded": made_plan(2, 1, 0, sites=2),
    "coded in GF(2^16)": made_plan(2, 1, 0, sites=2, field_bits=16),
    "hybrid": made_plan(2, 1, 0, sites=2, hybrid=True),
    "failures only": made_plan(2, 0, 1, sites=2),
}


def longest_sums(field, end):
    """By sender and receiver, while one end sends a large datagram."""
    longest = Counter()

    def tap(line, sender, message):
        way = sender, line.a if sender == line.b else line.b
        longest[way] = max(longest[way], len(message[2]) if message[0] == SUM else 0)
        return [(0.0, message)]

    field.bed.message_taps.update({line.route: tap for line in field.wiring.lines})
    field.send(end, LARGE)
    assert field.wait(0.3).lost() == 0
    return longest


@pytest.mark.parametrize("plan", PAIRS.values(), ids=PAIRS)
def test_between_two_sites_a_large_unit_swells_only_the_sums_that_go_its_way(plan):
    field = Field(plan).started()
    end, (_, receiver) = next(iter(field.peer.items()))
    longest = longest_sums(field, end)
    assert max(size for (sender, _), size in longest.items() if sender == end[1]) > LARGE
    assert 0 < max(size for (sender, _), size in longest.items() if sender == receiver) < 100


def test_terms_that_have_cancelled_go_no_farther():
    field = Field(made_plan(3, 1, 0, sites=6, shape="star", seed=1)).started()
    end, (_, receiver) = next(iter(field.peer.items()))
    longest = longest_sums(field, end)
    assert len({site for way in longest for site in way} - {"x0", end[1], receiver}) >= 2
    swollen = {site for way, size in longest.items() if size > 200 for site in way}
    assert swollen == {"x0", end[1], receiver}


def spoil(rng, kind, body):
    cut = rng.choice([0, 3, 4, 5, rng.randrange(len(body) + 1)])
    match rng.randrange(5):
        case 0:
            return BROKEN, b""
        case 1:
            return kind, body[:cut]
        case 2:
            return kind, body + rng.choice([bytes, rng.randbytes])(rng.randrange(1, 9000))
        case 3:
            return kind, body[:cut] + rng.randbytes(len(body[cut:]))
    size = rng.randrange(9000)
    return kind, size.to_bytes(4) + body[4:].ljust(size)[:size]


@pytest.mark.parametrize("scheme", PAIRS)
@settings(max_examples=12)
@given(seed=st.integers(0, 1 << 30))
def test_short_sums_verify_every_round_whatever_lengths_one_route_claims(scheme, seed):
    rng, plan = random.Random(seed), PAIRS[scheme]
    field, held = Field(plan, seed=seed).started(), rng.choice(route_names(plan))

    def tap(line, sender, message):
        kind, round, body = message
        if kind >= UNIT and body and rng.random() < 0.8:
            kind, body = spoil(rng, kind, body) if plan.errors else (BROKEN, b"")
            if kind != BROKEN and len(body) < 3:  # too short for its sets: a hop would refuse it
                kind = UNIT if kind == UNIT else SUM
        return [(0.0, (kind, round, body))]

    def failed_rounds():
        return sum(field.stream_at(end).unverified_rounds for end in field.peer)

    field.bed.message_taps[held], at_the_start = tap, failed_rounds()
    for _ in range(25):
        for end in field.peer:
            if rng.random() < 0.5:
                field.send(end, rng.choice([4, 101, 6001]))
        field.wait(0.02)
    assert field.wait(0.5).lost() == 0
    assert failed_rounds() == at_the_start
    assert field.named("corrupting") <= {held}


def test_a_tree_that_brings_no_sum_is_not_blamed_beside_those_of_a_site_that_is_stepping_in():
    field = Field(made_plan(1, 1, 1, sites=2, shape="path"), LineQuality(delay=0.04)).started()
    field.bed.kill("s1")
    field.wait(0.05).bed.start("s1")
    field.cut("p0")
    assert field.stream(1.2, size=600).named("corrupting") == set()
    assert "p0" in field.stream(1).named("cut")
