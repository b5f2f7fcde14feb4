from itertools import pairwise

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import norm

import riskplatform as rp
from riskplatform.numerics.streams import PathChunk
from riskplatform.risk import value_at_risk
from tests.cases import BLACK_SCHOLES, BLACK_SCHOLES_HULL_WHITE, HESTON, gmmb


def states(world, market, years, n_paths=25_000, per_year=12):
    times = np.append(np.arange(np.ceil(years * per_year)) / per_year, years)
    return list(world.scenarios(market, times, n_paths).states(PathChunk(0, n_paths, 1)))


def test_two_regimes_have_hardys_exact_law():
    chances = np.zeros((2, 61))  # by the regime now, and the months spent in the first
    chances[:, 0] = np.array([0.2101, 0.0371]) / 0.2472
    for _ in range(60):
        chances[0] = np.roll(chances[0], 1)
        chances = np.array([[1 - 0.0371, 0.2101], [0.0371, 1 - 0.2101]]) @ chances
    first = np.arange(61)
    means, sds = 0.0123 * first - 0.0157 * (60 - first), np.sqrt(0.0347**2 * first + 0.0778**2 * (60 - first))
    logs = np.log(states(rp.TwoRegimes(), BLACK_SCHOLES, 5, per_year=1)[-1].index[0])
    for level in (0.025, 0.5, 0.95):
        exact = brentq(lambda at, level=level: chances.sum(axis=0) @ norm.cdf(at, means, sds) - level, -3, 3)
        found = value_at_risk(logs, level)
        assert found.value == pytest.approx(exact, abs=3.5 * found.error)


def test_the_academys_model_meets_its_calibration_points_within_sampling_error():
    study = rp.Study(contract=gmmb(20), market=BLACK_SCHOLES, real_world=rp.Academy(), simulation={"paths": 10_000})
    points = rp.run_generate(study).calibration
    assert len(points) == 22
    assert not [point for point in points if point.status == "fail"]
    calm = rp.run_generate(study.replace(real_world=rp.Academy(tau=0.06, sigma_0=0.06))).calibration
    assert calm[0].status == "fail"


def test_the_academys_drift_and_classes():
    world = rp.Academy(asset_class="small", sigma_v=0, sigma_0=0.16341)
    logs = np.log(states(world, BLACK_SCHOLES, 1)[-1].index[0])
    assert logs.mean() == pytest.approx(0.055 + 0.67 * 0.16341 - 0.95 * 0.16341**2, abs=0.004)
    assert logs.std() == pytest.approx(0.16341, rel=0.02)
    assert world.replace(asset_class="us").b == 0.56


def test_the_hedger_estimates_vix_from_the_returns_so_far():
    found = states(rp.TwoRegimes(memory=0.25), HESTON, 0.5, 5)
    variance, kept = HESTON.vix(HESTON.factor_today) ** 2, np.exp(-1 / 3)
    for before, after in pairwise(found):
        variance = kept * variance + (1 - kept) * 12 * np.log(after.index[0] / before.index[0]) ** 2
        assert HESTON.vix(after.factor) == pytest.approx(np.sqrt(variance))


def test_rates_follow_the_pricing_model():
    discount = states(rp.Academy(), BLACK_SCHOLES_HULL_WHITE, 4.3)[-1].discount
    assert discount.mean() == pytest.approx(
        BLACK_SCHOLES_HULL_WHITE.rates.discount(4.3), abs=4 * discount.std() / np.sqrt(25_000)
    )


def test_a_monthly_source_sets_the_step_and_refuses_a_finer_one():
    options = {"real_world": rp.Academy(), "paths": 200, "detail_paths": 0}
    assert rp.hedge(gmmb(1, rate=0.02, below=120), BLACK_SCHOLES, **options).times.size == 13
    for finer in ({"steps_per_year": 52}, {"strategies": {"it": rp.Delta(per_year=24)}}):
        with pytest.raises(rp.InputError, match="has only 12 dates a year"):
            rp.hedge(gmmb(1), BLACK_SCHOLES, **options, **finer)


def test_the_bootstrap_keeps_months_in_order_and_its_series_together(tmp_path):
    days = np.arange("2001-01-01", "2004-02-01", dtype="datetime64[D]")
    month = (days.astype("datetime64[M]") - np.datetime64("2001-01")).astype(
        int
    )  # its log return is its number in thousandths
    for name, values in (("index", np.exp(month * (month + 1) / 2000)), ("vix", 10 + month)):
        (tmp_path / f"{name}.csv").write_text(
            "date,close\n" + "\n".join(f"{d},{v}" for d, v in zip(days, values, strict=True))
        )
    world = rp.Bootstrap(index=tmp_path / "index.csv", vix=tmp_path / "vix.csv", block_months=3, dividend_yield=0.012)
    found = states(world, HESTON, 0.5, 3600)
    drawn = np.rint(1000 * np.diff(np.log([each.index[0] for each in found]), axis=0)) - 1
    assert drawn == pytest.approx(100 * np.array([each.vix for each in found[1:]]) - 10)
    assert (np.diff(drawn, axis=0)[[0, 1, 3, 4]] % 36 == 1).all()
    assert np.bincount(drawn[3].astype(int))[1:] == pytest.approx([100] * 36, abs=40)
