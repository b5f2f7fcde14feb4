import numpy as np
import pytest
from scipy.stats import ncx2

import riskplatform as rp
from riskplatform.generators.weak import ExplicitSolution
from riskplatform.numerics.streams import PathChunk
from riskplatform.risk import Sampling
from tests.cases import BATES, BLACK_SCHOLES, HESTON, gmwb

FAILS_C = HESTON.replace(sigma=0.27)
"""4 × kappa × theta ÷ sigma² is 4.39."""


@pytest.mark.parametrize(
    ("market", "scheme"), [(BATES, "explicit"), (HESTON, "explicit"), (FAILS_C, "weighted"), (FAILS_C, "branching")]
)
def test_the_variance_has_the_models_moments_and_the_index_is_a_martingale(market, scheme):
    families = np.arange(25_000)
    for state in (
        rp.RealWorld().scenarios(market, np.linspace(0, 2, 25), 25_000, scheme).states(PathChunk(0, 25_000, 3))
    ):
        families = families if state.parents is None else families[state.parents]
    kappa, theta, memory = market.kappa, market.theta, np.exp(-2 * market.kappa)
    mean = theta + (market.v0 - theta) * memory
    spread = market.sigma**2 / kappa * (1 - memory) * (market.v0 * memory + theta * (1 - memory) / 2)
    samples = {mean: state.factor, spread: (state.factor - mean) ** 2, 1: state.index[0] * state.discount}
    for expected, sample in samples.items():
        value, error = Sampling(state.weight, families).estimate(sample)
        assert value == pytest.approx(expected, abs=3.5 * error)
    if scheme == "weighted":  # the nearest model's mean is 9% lower, so the weights matter
        assert state.factor.mean() < 0.93 * mean
        assert state.weight.mean() == pytest.approx(1, abs=0.02)
    if scheme == "branching":
        assert np.unique(families).size < 25_000
        assert state.weight.max() / state.weight.min() < 4


@pytest.mark.parametrize("scheme", ["weighted", "branching"])
def test_weights_carry_through_a_hedge_study(scheme):
    def study(scheme):
        contract, strategies = gmwb(0.4, fee=0.03), {"none": rp.Unhedged(), "delta": rp.Delta(cost=1e-9)}
        return rp.hedge(
            contract, FAILS_C, strategies=strategies, paths=30_000, steps_per_year=12, scheme=scheme, detail_paths=0
        )

    plain, weighted = study("auto"), study(scheme)
    for cell in plain.cells:
        ours, theirs = ([c.mean, c.sd, c.var[95], c.cte[95]] for c in (weighted.cells[cell], plain.cells[cell]))
        for one, other in zip(ours, theirs, strict=True):
            assert one.value == pytest.approx(other.value, abs=3.5 * np.hypot(one.error, other.error))
    table, hedged = weighted.path_table(), weighted.cells["optimal", "delta"].mean
    assert (table["weight"] * table["optimal/delta"]).sum() == pytest.approx(hedged.value)
    assert table["optimal/delta"].mean() > hedged.value + 5 * hedged.error
    assert weighted.figures()["effective_paths"] < 28_000


@pytest.mark.parametrize("sigma", [0.02, 0.27, 0.42, 0.5, 0.9])
def test_a_steps_weight_is_the_ratio_of_the_two_transition_densities(sigma):
    market, dt = HESTON.replace(sigma=sigma, theta=0.04001), 1 / 250
    scheme, scale = ExplicitSolution(market, 0, 0, "weighted"), sigma**2 * -np.expm1(-2 * dt) / 8
    before = np.array([1e-7, 1e-4, 0.003, 0.04, 0.3])
    after = 1.02 * before + scheme.dimension * scale
    ours, nearest = (
        ncx2.logpdf(after / scale, n, before * np.exp(-2 * dt) / scale) for n in (0.32008 / sigma**2, scheme.dimension)
    )
    known = np.isfinite(nearest)  # SciPy's density underflows in many dimensions
    assert known.sum() >= 2
    assert scheme.log_likelihood(dt, before, after)[known] == pytest.approx(ours[known] - nearest[known], abs=1e-6)


def test_weights_that_rest_on_a_few_paths_draw_a_warning():
    with pytest.warns(rp.StudyWarning, match="weights are so uneven"):
        rp.hedge(gmwb(0.2), BATES.replace(sigma=0.72), behaviour="static", paths=1000, scheme="weighted")


@pytest.mark.parametrize(
    ("market", "message"),
    [
        (FAILS_C, 'it is 4.3896. Use "weighted" or "branching", or a theta of 0.03645'),
        (BLACK_SCHOLES, "needs the heston"),
    ],
)
def test_a_model_that_the_explicit_scheme_cannot_take_is_refused(market, message):
    with pytest.raises(rp.InputError, match=message):
        rp.hedge(gmwb(), market, scheme="explicit")
