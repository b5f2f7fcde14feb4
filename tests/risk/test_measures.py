import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from riskplatform.risk import LEVELS, Sampling, cte, profile, sd_reduction, value_at_risk

TEN = np.arange(1.0, 11)


def test_the_boundary_outcome_counts_by_its_fraction():
    assert cte(TEN, 0.70).value == pytest.approx(9)
    assert cte(TEN, 0.75).value == pytest.approx((10 + 9 + 0.5 * 8) / 2.5)
    assert (value_at_risk(TEN, 0.70).value, value_at_risk(TEN, 0.75).value) == (7, 8)


def test_a_tail_of_less_than_one_outcome_is_the_worst_outcome():
    assert cte(TEN, 0.95) == value_at_risk(TEN, 0.95) == (10, None)


@given(st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=300))
def test_cte_lies_between_var_and_the_worst_loss(pnl):
    found = profile(np.array(pnl))
    for level in LEVELS:
        assert found.var[level].value - 1e-6 <= found.cte[level].value <= -min(pnl) + 1e-6


def test_measures_are_of_the_loss_and_match_the_normal_law():
    found = profile(np.random.default_rng(1).normal(2, 3, 400_000))
    assert found.var[95].value == pytest.approx(-2 + 3 * norm.ppf(0.95), abs=3 * found.var[95].error)
    assert found.cte[95].value == pytest.approx(-2 + 3 * norm.pdf(norm.ppf(0.95)) / 0.05, abs=3 * found.cte[95].error)


def test_standard_errors_match_the_scatter_of_repeated_samples():
    stream, estimates = np.random.default_rng(2), []
    for _ in range(600):
        unhedged = -stream.gamma(3, size=4000)
        found = profile(unhedged)
        cut = sd_reduction(0.3 * unhedged + 0.2 * stream.normal(size=4000), unhedged)
        estimates.append([found.mean, found.sd, found.var[95], found.cte[70], found.cte[95], cut])
    values, errors = np.array(estimates).T
    assert errors.mean(axis=1) == pytest.approx(values.std(axis=1), rel=0.1)


def test_whole_weights_are_repeated_outcomes():
    weights = np.array([3, 1, 2, 5, 1, 1, 4, 2, 1, 3])
    for level in (0.5, 0.7, 0.8, 0.95):
        for measure in (cte, value_at_risk):
            repeated = measure(np.repeat(TEN, weights), level).value
            assert measure(TEN[::-1], level, Sampling(weights[::-1] / 7)).value == pytest.approx(repeated)


def test_weighted_errors_match_the_scatter_of_repeated_samples_even_in_families():
    stream, estimates = np.random.default_rng(3), []
    for _ in range(500):
        families = np.repeat(np.arange(1500), stream.integers(1, 4, 1500))
        shifted = stream.normal(-0.5, 0.8, 1500)[families] + stream.normal(0, 0.6, families.size)
        found = profile(shifted, Sampling(np.exp(0.5 * shifted), families))  # which makes them standard normal
        estimates.append([found.mean, found.sd, found.var[95], found.cte[95]])
    values, errors = np.array(estimates).T
    assert values.mean(axis=1) == pytest.approx([0, 1, norm.ppf(0.95), norm.pdf(norm.ppf(0.95)) / 0.05], abs=0.01)
    assert errors.mean(axis=1) == pytest.approx(values.std(axis=1), rel=0.1)
