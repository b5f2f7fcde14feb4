import numpy as np
import pytest

import riskplatform as rp
from tests.cases import BLACK_SCHOLES, HESTON, HESTON_HULL_WHITE, gmmb


def test_kang_and_ziveyis_study_matches_an_independent_solver_and_simulation():
    result = rp.hedge(
        gmmb(15, rate=0.0474),
        HESTON_HULL_WHITE,
        behaviours={"optimal": rp.Optimal(), "at-130": rp.Barrier(account=130), "never": rp.Static()},
        strategies={
            "unhedged": rp.Unhedged(),
            "delta": rp.Delta(),
            "best": rp.MinimumVariance(),
            "static-greeks": rp.MinimumVariance(assumes="never"),
        },
        detail_paths=0,
    )
    table = result.summary()
    for behaviour, strategy, figure, expected, tolerance in [
        ("optimal", "unhedged", "mean", -1.456, 0.25),
        ("optimal", "unhedged", "sd", 17.3, 0.7),
        ("optimal", "unhedged", "var95", 43.3, 1.2),
        ("optimal", "unhedged", "cte95", 53.6, 1),
        ("optimal", "best", "mean", -1.456, 0.05),
        ("at-130", "unhedged", "mean", 2.085, 0.38),
        ("at-130", "unhedged", "cte95", 56.5, 1),
        ("never", "unhedged", "mean", 15.96, 0.6),
        ("never", "unhedged", "cte95", 56.9, 1),
        ("never", "best", "sd", 26.7, 3),
        ("never", "static-greeks", "mean", 15.96, 0.08),
    ]:
        assert table.loc[(behaviour, strategy), figure] == pytest.approx(expected, abs=tolerance)
    assert table.loc[("optimal", "delta"), "sd"] <= 4.65
    assert table.loc[("optimal", "best"), "sd"] <= 3.45
    assert table.loc[("optimal", "best"), "cte95"] <= 11.2
    assert table.loc[("never", "static-greeks"), "sd"] <= 4.4


def test_the_numbers_depend_on_the_seed_but_not_on_the_workers():
    def pnl(**options):
        return rp.hedge(
            gmmb(1, rate=0.05), HESTON, paths=60_000, steps_per_year=12, detail_paths=0, **options
        ).outcome.pnl

    alone = pnl(workers=1)
    assert np.array_equal(alone, pnl(workers=2))
    assert not np.array_equal(alone, pnl(seed=2))


def test_the_fan_runs_from_minus_the_liability_to_the_quantiles_of_pnl():
    result = rp.hedge(gmmb(2, rate=0.02), BLACK_SCHOLES, paths=3000, steps_per_year=12, detail_paths=3000)
    fan = result.detail.fan[1]
    assert fan[0] == pytest.approx(-result.net_liability, abs=0.005)
    assert fan[-1] == pytest.approx(np.sort(result.pnl("optimal", "delta"))[[149, 749, 1499, 2249, 2849]])


def test_reductions_are_against_no_hedge_even_if_that_is_not_listed():
    options = {"paths": 2000, "steps_per_year": 12}
    both = rp.hedge(gmmb(2), BLACK_SCHOLES, **options).cells
    alone = rp.hedge(gmmb(2), BLACK_SCHOLES, strategies={"delta": rp.Delta()}, **options).cells["optimal", "delta"]
    unhedged = both["optimal", "unhedged"]
    assert alone.sd_reduction.value == pytest.approx(1 - alone.sd.value / unhedged.sd.value)
    assert alone.cte_reduction == pytest.approx(1 - alone.cte[95].value / unhedged.cte[95].value)


def test_one_path_warns_that_its_tails_are_thin():
    with pytest.warns(rp.StudyWarning, match="worst outcome"):
        result = rp.hedge(gmmb(1), BLACK_SCHOLES, paths=1)
    assert result.cells["optimal", "delta"].cte[70] == (-result.pnl("optimal", "delta")[0], None)


def test_a_nan_is_refused_and_never_reported():
    class Broken(rp.Strategy):
        def holdings(self, exposure, quotes):
            return quotes.prices * np.nan

    with pytest.raises(rp.InputError, match="not finite"):
        rp.hedge(gmmb(1), BLACK_SCHOLES, strategies={"broken": Broken()}, paths=500)


@pytest.mark.parametrize(
    ("job", "key", "keys"),
    [
        (rp.run_hedge, "paths", {"paths": 10**8, "detail_paths": 0}),
        (rp.run_capital, "paths", {"paths": 10**8}),
        (rp.run_stress, "paths", {"paths": 10**8}),
        (rp.run_hedge, "detail_paths", {"paths": 10**6, "detail_paths": 10**6, "periods_per_year": 365}),
    ],
)
def test_a_study_that_cannot_fit_in_memory_is_refused_before_any_solve(monkeypatch, job, key, keys):
    monkeypatch.setattr("riskplatform.parallel.memory.installed", lambda: 8e9)
    monkeypatch.setattr("riskplatform.studies.experiment.Solves.prices", None)
    with pytest.raises(rp.InputError, match=f"has 8 GB. Lower simulation.{key} to about"):
        job(rp.load_study().replace(simulation=keys))
