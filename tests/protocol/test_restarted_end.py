"""What an end sends to one that has restarted."""

import pytest
from support.made_plans import made_plan
from support.stations import Field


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
