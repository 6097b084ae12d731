"""The studies of random coefficients and of decoding time."""

import pytest

from netweft import InputError, NetweftError
from netweft.code import paper, pattern_probability
from netweft.study import coefficient_study, decoding_study
from netweft.study.coefficients import wilson_interval


def test_with_one_pattern_the_measured_rate_is_the_exact_probability():
    study = coefficient_study(sizes=[2], field_bits=[1, 2], draws=500, primaries_only=True)
    for row in study.rows:
        assert row.bound == pytest.approx(pattern_probability(2, field_bits=row.field_bits))
        assert row.rate == row.successes / 500 == pytest.approx(row.bound, abs=0.07)


def test_success_grows_with_the_field_and_respects_the_bound():
    rows = coefficient_study(sizes=[8], field_bits=[3, 6, 16], draws=80).rows
    assert rows[0].rate < rows[1].rate < rows[2].rate
    assert all(row.high >= row.bound for row in rows)


def test_the_seed_fixes_the_matrices():
    def counts(seed):
        study = coefficient_study(sizes=[3, 4], field_bits=[3, 4], draws=30, seed=seed)
        return [row.successes for row in study.rows]

    assert counts(1) == counts(1) != counts(2)


def test_wilsons_interval():
    assert wilson_interval(50, 100) == pytest.approx((0.4038, 0.5962), abs=1e-4)
    assert wilson_interval(0, 10) == pytest.approx((0, 0.2775), abs=1e-4)
    assert wilson_interval(10, 10) == pytest.approx((0.7225, 1), abs=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"sizes": [5, 200], "errors": 3}, "too many patterns"), ({"errors": 0}, "both 0")],
)
def test_a_check_that_is_endless_or_empty_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        coefficient_study(**options)


def test_the_enumerating_decoder_is_timed_only_within_its_limit():
    rows = decoding_study(sizes=[4], errors=[1, 2, 3], draws=6, max_patterns=11).rows
    assert [(row.protections, row.patterns) for row in rows] == [(4, 1), (8, 11), (12, 105)]
    assert [row.enumerating_seconds is None for row in rows] == [False, False, True]


def test_decoding_over_the_larger_field():
    [row] = decoding_study(sizes=[130], errors=[1], draws=2, unit_bytes=3).rows
    assert row.enumerating_seconds is not None


def test_a_wrong_answer_is_not_timed(monkeypatch):
    monkeypatch.setattr(paper, "decode_errors", lambda matrix, syndrome, *_: 0 * syndrome[:2])
    with pytest.raises(NetweftError, match="wrong"):
        decoding_study(sizes=[1], errors=[2], draws=30)
