"""What a hedge report says of its sweep."""

import riskplatform as rp
from riskplatform.reporting.jobs.hedge.comparisons import sweep_finding
from tests.cases import BLACK_SCHOLES, gmmb


def test_it_names_the_hedge_that_was_swept_which_need_not_be_the_best():
    study = rp.Study(
        contract=gmmb(1),
        market=BLACK_SCHOLES,
        behaviours={"static": rp.Static()},
        strategies={"seldom": rp.Delta(instruments={"index": rp.Index(cost=0.001)}), "weekly": rp.Delta()},
        simulation={"paths": 2000, "detail_paths": 0},
        sweep={"strategies.seldom.per_year": [1, 4]},
    )
    (finding,) = sweep_finding(rp.run_hedge(study))
    assert "The CTE 95 of “seldom”" in finding
