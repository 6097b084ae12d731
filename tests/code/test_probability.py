"""The probabilities for random coefficients, against the paper's formulas and against draws."""

from math import comb, prod

import pytest

from netweft import InputError
from netweft.code import check_budget, pattern_probability, random_matrix, success_bound


@pytest.mark.parametrize("bits", range(1, 17))
def test_the_bounds_for_one_error_are_the_papers(bits):
    q, n = 2**bits, 6
    p1 = prod(1 - 1 / q**power for power in (1, 2, 3, 4))
    p2 = (1 - 1 / q**3) * (1 - 1 / q**2)
    assert pattern_probability(2, field_bits=bits) == pytest.approx(p1, abs=1e-12)
    assert pattern_probability(1, 1, field_bits=bits) == pytest.approx(p2, abs=1e-12)
    first = 1 - (1 - p1) * comb(n, 2)
    assert success_bound(n, field_bits=bits, primaries_only=True) == pytest.approx(max(first, 0))
    assert success_bound(n, field_bits=bits) == pytest.approx(max(first - (1 - p2) * n * 4, 0))


def test_the_bound_for_several_errors_is_the_papers():
    q, n, errors, rows = 2**12, 9, 3, 12
    failing = sum(
        (1 - prod(1 - q ** (2 * errors - m + i) / q**rows for i in range(2 * m)))
        * comb(n, m)
        * comb(rows, 2 * errors - m)
        for m in range(2 * errors + 1)
    )
    assert success_bound(n, errors, field_bits=12) == pytest.approx(1 - failing)


@pytest.mark.parametrize(("errors", "failures"), [(1, 0), (1, 1), (0, 2)])
def test_draws_succeed_about_as_often_as_the_bound_says(errors, failures):
    draws = [random_matrix(4, errors, failures, field_bits=6, seed=seed) for seed in range(300)]
    rate = sum(check_budget(h, errors, failures, field_bits=6).holds for h in draws) / len(draws)
    assert rate == pytest.approx(success_bound(4, errors, failures, field_bits=6), abs=0.06)
    assert rate < 1


def test_extremes_stay_probabilities():
    assert pattern_probability(3, rows=4) == 0
    assert success_bound(10_000, 32, 64, field_bits=16) == 0
    assert success_bound(5, 0, 0) == 1


@pytest.mark.parametrize("bits", [0, 17, "8"])
def test_the_field_must_exist(bits):
    with pytest.raises(InputError, match="field_bits"):
        success_bound(5, field_bits=bits)
