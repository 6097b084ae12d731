"""What an end sends to one that has restarted."""

import pytest
from support.made_plans import made_plan
from support.stations import Field

from netweft.simulate import LineQuality


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.usefixtures("either_way")
def test_only_what_the_last_life_may_have_had_is_given_up(seed):
    field = Field(made_plan(1, 1, 0, sites=2, shape="path"), seed=seed).started()
    field.stream(0.2 + seed / 7, every=0.05).bed.kill("s1")
    field.wait(0.1)
    first = len(field.sent[end := ("c0", "s0")])
    field.stream(0.5, every=0.05, ends=[end]).bed.start("s1")
    field.stream(1.5, every=0.01 + seed / 100, ends=[end]).wait(2)
    came = {number for number, _ in field.got[end]}
    assert set(range(first, len(field.sent[end]))) <= came


@pytest.mark.parametrize("delay", [0.002, 0.005])
def test_a_copy_comes_to_one_life_only_though_frames_overtake_each_other(delay):
    plan = made_plan(1, 1, 0, sites=2, shape="path")
    field, delays = Field(plan, LineQuality(delay=0), jitter=0).started(1.6), [delay]

    def hold_one_back(line, sender, burst):
        return [(bytes(burst.data), delays.pop())] if sender == "s1" and delays else None

    field.bed.frame_taps["c0"] = hold_one_back
    field.send(("c0", "s1"))
    field.wait(0.001).send(("c0", "s0"))
    field.wait(0.006).bed.kill("s1")
    field.wait(0.05).bed.start("s1")
    assert len(field.wait(2).got["c0", "s0"]) == 1
    assert not delays
