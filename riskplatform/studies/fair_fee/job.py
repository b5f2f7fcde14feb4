"""The smallest value of a key at which the net liability is zero."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from riskplatform.behaviour import Behaviour
from riskplatform.config.changes import key_path, value_at
from riskplatform.config.schema import TOLERANCE, Study, valuation_study
from riskplatform.contracts import Contract
from riskplatform.errors import InputError, NoFairFee
from riskplatform.markets import Market
from riskplatform.studies.caveats import note_terms
from riskplatform.studies.fair_fee.root_search import FEE_RATE, RootSearch
from riskplatform.studies.run import Progress, Result, Run, with_variants
from riskplatform.studies.sweep import Record, sweep_valuations
from riskplatform.valuation import Problem

if TYPE_CHECKING:
    import pandas as pd


Over = tuple[str, Sequence[float]]
"""A second key, and values of it."""


class FairPair(NamedTuple):
    given: float
    fair: float | None
    """None if no value is fair."""
    error_estimate: float | None


@dataclass(frozen=True, kw_only=True)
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

    def figures(self) -> dict[str, Any]:
        found = {name: getattr(self, name) for name in ("key", "fair", "error_estimate", "touches", "engine")}
        return found | ({"over": self.over, "pairs": [pair._asdict() for pair in self.pairs]} if self.over else {})

    def summary(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.pairs).set_index("given") if self.pairs else pd.DataFrame(self.rows()).set_index("key")


def fair_fee(
    contract: Contract,
    market: Market,
    *,
    solve: str = FEE_RATE,
    over: Over | None = None,
    behaviour: Behaviour | str = "optimal",
    engine: str = "auto",
    tolerance: float = TOLERANCE,
) -> FairFeeResult:
    """The smallest value from zero up of the key `solve` at which the net liability is zero, or `NoFairFee`.

    With `over`, it is also found for each value of a second key, which gives fair pairs.
    """
    return run_fair_fee(valuation_study(contract, market, behaviour, engine, tolerance), solve=solve, over=over)


def run_fair_fee(
    study: Study, *, solve: str = FEE_RATE, over: Over | None = None, progress: Progress | None = None
) -> FairFeeResult:
    """`fair_fee`, for a study."""
    study.require_contract("fair-fee")
    return with_variants(lambda each: _solve(each, solve, over, progress), study)


def _solve(study: Study, solve: str, over: Over | None, progress: Progress | None) -> FairFeeResult:
    """If nothing is fair in the study as written, the headline is the first pair or point of the sweep that is."""
    if solve in (over and over[0], *study.sweep):
        raise InputError(f"{solve} is to be solved for, so it cannot be given values too. Vary another key.")
    run, roots = Run(study, progress), dict[tuple[str, Problem], _Root | NoFairFee]()
    note_terms(run, study, [study.problem().behaviour])

    def root(point: Study, label: str = "") -> _Root | NoFairFee:
        if (key := (point.valuation.engine, point.problem())) not in roots:
            with run.stage("valuation", f"Solving for {solve}"):
                try:
                    roots[key] = _Root(*(search := RootSearch(point, solve)).solve(), search, label)
                except NoFairFee as refusal:
                    roots[key] = refusal
        return roots[key]

    def record(point: Study, label: str) -> Record:
        found = root(point, label)
        return dict(
            zip(("fair", "error_estimate"), found[:2] if isinstance(found, _Root) else (None, None), strict=True)
        )

    def at(point: Study) -> Record:
        return record(point, " and ".join(f"{key} = {value_at(point, key_path(key))}" for key in study.sweep))

    run.cautions.add(*study.unread_sweeps())
    own, pairs = root(study), []
    for given in over[1] if over else ():
        assert over is not None
        pairs.append(FairPair(given, **record(study.with_number(over[0], float(given)), f"{over[0]} = {given:g}")))
    sweep = sweep_valuations(study, record(study, ""), at)
    if (found := next((each for each in roots.values() if isinstance(each, _Root)), None)) is None:
        assert isinstance(own, NoFairFee)
        raise own
    if found is not own:
        run.cautions.add(f"No {solve} is fair in the study as written, so the headline is for {found.label}.")
    if found.search.closing and not found.search.touches:
        run.check_tolerance(found.search.closing)
    return FairFeeResult(
        key=solve,
        fair=found.fair,
        error_estimate=found.error,
        touches=found.search.touches,
        engine=found.search.engine,
        over=over and over[0],
        pairs=tuple(pairs),
        sweep=sweep,
        **run.common(),
    )


class _Root(NamedTuple):
    fair: float
    error: float
    search: RootSearch
    label: str
