"""The smallest value of a key at which the net liability is zero."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from riskplatform.behaviour import Behaviour
from riskplatform.config.arguments import (
    require_run,
    valuation_study,
)
from riskplatform.config.changes import key_path, value_at
from riskplatform.config.schema import TOLERANCE, Study
from riskplatform.contracts import Contract
from riskplatform.errors import InputError, NoFairFee, require_kind
from riskplatform.inforce import InForce
from riskplatform.markets import Market
from riskplatform.parallel import check_workers
from riskplatform.studies.caveats import note_contracts_left_out, note_terms
from riskplatform.studies.experiment import BlockExperiment
from riskplatform.studies.experiment.points import Checks
from riskplatform.studies.fair_fee.root_search import RootSearch, usual_key
from riskplatform.studies.run import Progress, Result, Run, with_variants
from riskplatform.studies.sweep import Record, sweep_valuations

if TYPE_CHECKING:
    import pandas as pd


Over = tuple[str, Sequence[float]]
"""A second key, and values of it."""


class FairPair(NamedTuple):
    given: float
    fair: float | None
    """None if no value is fair."""
    error_estimate: float | None


@dataclass(frozen=True, kw_only=True, repr=False)
class FairFeeResult(Result):
    key: str
    fair: float
    error_estimate: float
    """Of `fair`."""
    touches: bool
    """From `fair` on, the policyholder surrenders at once, so the net liability stays at zero and never crosses it."""
    engine: str
    over: str | None = None
    pairs: tuple[FairPair, ...] = ()
    """The fair value of `key` for each of some values of the key `over`."""
    tried: tuple[tuple[float, float], ...] = field(default=(), repr=False)
    """Each value that the search priced, with its net liability, or if it `touches`, the value over the account."""

    def figures(self) -> dict[str, Any]:
        found = {name: getattr(self, name) for name in ("key", "fair", "error_estimate", "touches", "engine")}
        return found | ({"over": self.over, "pairs": [pair._asdict() for pair in self.pairs]} if self.over else {})

    def summary(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.pairs).set_index("given") if self.pairs else pd.DataFrame(self.rows()).set_index("key")


def fair_fee(
    contract: Contract | InForce,
    market: Market | None,
    *,
    solve: str | None = None,
    over: Over | None = None,
    behaviour: Behaviour | str = "optimal",
    engine: str = "auto",
    tolerance: float = TOLERANCE,
    workers: int | None = None,
    progress: Progress | None = None,
) -> FairFeeResult:
    """Find the smallest value of a key, from zero up, at which the net liability is zero.

    It raises `NoFairFee` if there is none.

    Parameters
    ----------
    contract
        One contract, or an in-force block, as an `InForce`. Its own value of the key is ignored.
    market
        The risk-neutral model that prices it. It may be None for a block that has `data`.
    solve
        The dotted study key to solve for, such as "contract.fee.vix_squared". By default it is
        "contract.fee.rate", or for a block "block.fee_multiplier".
    over
        A second key and some values of it. The fair value is also found at each, which gives fair pairs.
    behaviour
        What the policyholder does: "optimal", "static" or a `Behaviour`.
    engine
        The valuation engine. With "auto" it is the fastest that fits.
    tolerance
        The error allowed in the net liability, for each 100 of premium.
    workers
        The number of cores to use, by default all. The figures do not depend on it.
    progress
        A function that is called with what is being done, and the share of that which is finished, if known.

    Returns
    -------
    The fair value, with an estimate of its error.
    """
    study = valuation_study(contract, market, behaviour, engine=engine, tolerance=tolerance)
    return run_fair_fee(study, solve=solve, over=over, workers=workers, progress=progress)


def run_fair_fee(
    study: Study,
    *,
    solve: str | None = None,
    over: Over | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> FairFeeResult:
    """Find the fee at which a study's net liability is zero, as `fair_fee` does for objects.

    Parameters
    ----------
    study
        The contract or the block. Its `valuation` table names the behaviour, the engine and the tolerance.
    solve
        The dotted key to solve for. By default it is a contract's fee rate, or the multiple of a block's fees.
    over
        A second key and some values of it. The fair value is also found at each.
    workers
        The number of cores to use, by default all. The figures do not depend on it.
    progress
        A function that is called with what is being done, and the share of that which is finished, if known.

    Returns
    -------
    The fair value, with an estimate of its error.
    """
    require_run(study, workers, progress)
    require_kind("solve", solve, str | None, 'a dotted key, such as "contract.fee.rate"')
    if over is not None and not (isinstance(over, tuple | list) and len(over) == 2 and isinstance(over[0], str)):
        raise InputError('over must be a key and its values, such as ("contract.fee.amount", [0.5, 1.0]).')
    check_workers(workers)
    return with_variants(lambda each: _solve(each, solve or usual_key(each), over, workers, progress), study)


def _solve(
    study: Study, solve: str, over: Over | None, workers: int | None, progress: Progress | None
) -> FairFeeResult:
    """If nothing is fair in the study as written, the headline is the first pair or point of the sweep that is."""
    if solve in (over and over[0], *study.sweep):
        raise InputError(f"{solve} is to be solved for, so it cannot be given values too. Vary another key.")
    run = Run(study, progress)
    note_terms(run, study, [study.named_behaviours[study.valuation.behaviour]])
    note_contracts_left_out(run, study, "fair-fee")
    run.cautions.add(*study.unread_sweeps())
    if study.block and study.block.model_points:
        BlockExperiment(study, run, workers)  # this chooses them for the study as written, and the trials share them
    roots: dict[Hashable, _Root | NoFairFee] = {}

    def record(point: Study, label: str) -> Record:
        if point.valued not in roots:
            with run.stage("valuation", f"Solving for {solve}"):
                roots[point.valued] = _root(point, solve, label, workers)
        root = roots[point.valued]
        if isinstance(root, NoFairFee):
            return {"fair": None, "error_estimate": None}
        return {"fair": root.fair, "error_estimate": root.error}

    def at(point: Study) -> Record:
        return record(point, " and ".join(f"{key} = {value_at(point, key_path(key))}" for key in study.sweep))

    own_record = record(study, "")
    pairs = []
    if over:
        for given in over[1]:
            point = study.with_number(over[0], float(given))
            pairs.append(FairPair(given, **record(point, f"{over[0]} = {given:g}")))
    sweep = sweep_valuations(study, own_record, at)

    own = roots[study.valued]
    headline = next((root for root in roots.values() if isinstance(root, _Root)), None)
    if headline is None:
        assert isinstance(own, NoFairFee)
        raise own
    if headline is not own:
        run.cautions.add(f"No {solve} is fair in the study as written, so the headline is for {headline.label}.")
    breakdown = None
    if study.block:
        at_root = headline.study.with_number(solve, headline.fair)
        behaviour = at_root.named_behaviours[at_root.valuation.behaviour]
        experiment = BlockExperiment(at_root, run, workers)
        experiment.check_model_points(lambda study: Checks.of_valuation(study, greeks=False))
        breakdown = experiment.breakdown(behaviour, list)
    elif headline.search.closing and not headline.search.touches:
        run.check_tolerance(headline.search.closing)
    return FairFeeResult(
        key=solve,
        fair=headline.fair,
        error_estimate=headline.error,
        touches=headline.search.touches,
        engine=headline.search.engine,
        over=over and over[0],
        pairs=tuple(pairs),
        tried=tuple(sorted(headline.search.tried.items())),
        sweep=sweep,
        breakdown=breakdown,
        **run.common(),
    )


def _root(study: Study, key: str, label: str, workers: int | None) -> "_Root | NoFairFee":
    search = RootSearch(study, key, workers)
    try:
        fair, error = search.solve()
    except NoFairFee as refusal:
        return refusal
    return _Root(fair, error, search, study, label)


class _Root(NamedTuple):
    fair: float
    error: float
    search: RootSearch
    study: Study
    label: str
