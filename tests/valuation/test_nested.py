from dataclasses import replace

import numpy as np
import pytest

import riskplatform as rp
from riskplatform.numerics.timeline import Timeline
from riskplatform.valuation.montecarlo import audit
from tests.cases import BLACK_SCHOLES, HESTON_HULL_WHITE, gmmb, gmwb


@pytest.mark.parametrize(
    ("contract", "market"),
    [(gmmb(3, rate=0.03, charge_rate=0.01), HESTON_HULL_WHITE), (gmwb(0.3, fee=0.02, management=0.01), BLACK_SCHOLES)],
)
def test_nested_simulation_confirms_the_surfaces_values_and_deltas(contract, market, tmp_path):
    world = rp.RealWorld(equity_premium=0.04)
    result = rp.hedge(contract, market, real_world=world, paths=200, steps_per_year=12, audit_paths=2)
    assert len(result.audit) == 6
    for point in result.audit:
        assert point.nested.value == pytest.approx(point.surface, abs=4 * point.nested.error + 0.005)
        assert point.nested_delta.value == pytest.approx(point.surface_delta, abs=4 * point.nested_delta.error + 0.002)
    assert "true nested simulation" in (rp.write_report(result, tmp_path / "out") / "report.html").read_text("utf-8")


def test_the_audit_finds_a_wrong_surface():
    result = rp.hedge(gmmb(2, rate=0.02), BLACK_SCHOLES, behaviour="static", paths=200, steps_per_year=4)
    surface, problem = result.prices["static"].surface, result.study.problem(timeline=Timeline.regular(2, 4))
    points = audit(
        problem, replace(surface, liability=surface.liability + np.float32(1)), result.scenarios, 1, 10_000, 1
    )
    assert [point.surface - point.nested.value for point in points] == pytest.approx([1, 1, 1], abs=0.2)
