"""Both promises with hops that repair and ends that resend, and the options that ask for them."""

import json
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.made_plans import made_plan, route_names

from netweft import InputError
from netweft.plan import link_cuts, save_plan, site_losses
from netweft.simulate import LINE_ATTACKS, Fault, LineQuality, simulate
from netweft.simulate.wire import Wire

PLANS = {
    "coded": made_plan(2, 1, 0, sites=3),
    "coded, two sites": made_plan(2, 1, 1, sites=2, shape="path"),
    "hybrid": made_plan(2, 1, 1, sites=3, hybrid=True),
    "dedicated": made_plan(0, 1, 1, dedicated=1),
}


@pytest.fixture
def plan_file(tmp_path):
    save_plan(PLANS["coded"], tmp_path / "plan.json")
    return tmp_path / "plan.json"


@pytest.mark.parametrize("attack", ["mixed", *LINE_ATTACKS])
@pytest.mark.parametrize("plan", PLANS.values(), ids=PLANS)
def test_within_the_budget_everything_arrives_whatever_she_forges(plan, attack):
    result = simulate(plan, rounds=60, attack=attack, move_every=15, lines=LineQuality(loss=0.01))
    assert (result.verified, result.wrong) == (result.sent, 0)
    assert set(result.blamed) <= {fault.route for fault in result.faults if fault.kind == "corrupt"}


@pytest.mark.parametrize("attack", ["mixed", "mirror"])
@pytest.mark.parametrize("scheme", ["coded", "hybrid"])
def test_so_does_light_traffic_which_goes_express(scheme, attack):
    options = {"attack": attack, "unit_size": 100, "lines": LineQuality(loss=0.01)}
    result = simulate(PLANS[scheme], rounds=200, **options)
    assert (result.verified, result.wrong) == (result.sent, 0)
    assert result.blamed
    assert set(result.blamed) <= {fault.route for fault in result.faults if fault.kind == "corrupt"}


@settings(max_examples=14)
@given(
    st.sampled_from(sorted(PLANS)),
    st.sampled_from(["imitate", "sets", "acks"]),
    st.sampled_from([100, 4000]),
    st.integers(0, 999),
)
def test_nothing_wrong_is_verified_under_any_number_of_cuts(name, attack, size, seed):
    rng, routes, faults = random.Random(seed), route_names(PLANS[name]), []
    for first in range(1, 90, 30):
        rng.shuffle(routes)
        faults.append(Fault(routes[0], "corrupt", first, first + 29, attack))
        faults += [
            Fault(r, "cut", first, first + 29) for r in routes[1 : rng.randint(2, len(routes))]
        ]
    options = {"faults": faults, "unit_size": size, "lines": LineQuality()}
    result = simulate(PLANS[name], rounds=120, seed=seed, **options)
    assert (result.verified, result.wrong) == (result.sent, 0)


def test_beyond_the_budget_her_express_copies_win():
    faults = [Fault(route, "corrupt", 2, attack="mirror") for route in ("c0", "p0")]
    lines = dict.fromkeys(["p1", "p2", "p3"], LineQuality(delay=0.05))
    assert simulate(PLANS["coded"], rounds=99, faults=faults, unit_size=100, lines=lines).wrong


def test_beyond_the_budget_the_judge_sees_her_win():
    faults = [Fault(route, "corrupt", 5, attack="mirror") for route in ("d0", "d0/1")]
    result = simulate(
        made_plan(0, 1, 0, dedicated=1), rounds=20, faults=faults, lines=LineQuality()
    )
    assert not result.ok


@pytest.mark.parametrize(
    ("errors", "failures", "hybrid"), [(1, 0, False), (0, 1, False), (1, 0, True)]
)
def test_an_outage_harms_exactly_those_that_check_names(errors, failures, hybrid):
    plan = made_plan(3, errors, failures, sites=4, seed=2, hybrid=hybrid)
    impacts = (each for each in (*link_cuts(plan), *site_losses(plan)) if each.routes)
    kinds = {(each.kind, len(each.lost), len(each.unverified)): each for each in impacts}
    assert len(kinds) > 2
    for impact in kinds.values():
        result = simulate(plan, rounds=3, outage=impact.name, unit_size=8)
        assert set(result.harmed) == {*impact.lost, *impact.unverified}, impact


@pytest.mark.parametrize("burst", [1, 10])
def test_a_wire_loses_its_share_in_runs_of_the_mean_length(burst):
    wire = Wire(0, LineQuality(loss=0.05, burst=burst), random.Random(0))
    kept = "".join("x" if wire.carry(b"frame", 5, 0) else "-" for _ in range(100_000))
    runs = [len(run) for run in kept.split("x") if run]
    assert sum(runs) / len(kept) == pytest.approx(0.05, rel=0.15)
    assert sum(runs) / len(runs) == pytest.approx(burst, rel=0.15)


def test_a_wire_takes_time_over_frames_and_drops_what_its_buffer_cannot_hold():
    wire = Wire(0.01, LineQuality(rate=1e6, buffer=0.05), random.Random(0))
    delays = [delay for delay, _ in wire.carry(bytes(20 * 1194), 1194, 0)]
    assert delays == pytest.approx([0.02, 0.03, 0.04, 0.05, 0.06, 0.07])


def test_the_command_runs_on_real_lines_and_one_seed_replays_it(cli, plan_file, tmp_path):
    words = "--rounds", 10, "--loss", "2%", "--burst", 3, "--delay", 20, "--rate", 50
    copy = tmp_path / "copy"
    first, again = (
        cli("simulate", plan_file, *words, "--file", plan_file, "--received", copy, "--json")
        for _ in "ab"
    )
    assert (first.status, first) == (0, again)
    assert json.loads(first.out)["harmed"] == []
    assert json.loads(first.out)["connections"][0]["median_latency_ms"] > 20
    assert copy.read_bytes() == plan_file.read_bytes()


def test_the_command_tells_a_hosts_stop_from_the_loss_of_its_place(cli, plan_file):
    site = PLANS["coded"].connections[0].source
    done = cli("simulate", plan_file, "--rounds", 3, "--outage", f"host:{site}", "--second-hosts")
    assert done.status == 1
    assert f"Outage     host:{site}" in done.out
    assert "Harmed     c0" in done.out


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--loss", "1"], "below 1"),
        (["--loss", "nan"], "below 1"),
        (["--burst", "3"], "needs --loss"),
        (["--rate", "0"], "--rate"),
        (["--outage", "s9"], "no link, shared risk or site 's9'"),
        (["--loss", "0", "--unit-size", "70000"], "65,507 bytes at most"),
    ],
)
def test_bad_arguments_get_one_line_and_status_2(cli, plan_file, words, cause):
    done = cli("simulate", plan_file, *words)
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert cause in done.err


def test_lines_for_an_unknown_route_are_refused():
    with pytest.raises(InputError, match="did you mean 'c0'"):
        simulate(PLANS["coded"], lines={"c00": LineQuality()})
