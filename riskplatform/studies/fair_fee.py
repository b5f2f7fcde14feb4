"""The smallest value of a key at which the net liability is zero."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from riskplatform.behaviour import Behaviour
from riskplatform.contracts import Contract
from riskplatform.errors import InputError, NoFairFee
from riskplatform.markets import Market
from riskplatform.studies.changes import with_key
from riskplatform.studies.root_search import FEE_RATE, RootSearch
from riskplatform.studies.run import Progress, Result, Run, require_finite, with_variants
from riskplatform.studies.schema import TOLERANCE, Study, valuation_study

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
    return with_variants(lambda each: _solve(each, solve, over, progress), study)


def _solve(study: Study, solve: str, over: Over | None, progress: Progress | None) -> FairFeeResult:
    run = Run(study, progress)
    with run.stage("valuation", f"Solving for {solve}"):
        pairs = tuple(_pair(study, solve, over[0], given) for given in over[1]) if over else ()
        try:
            fair, error = (search := RootSearch(study, solve)).solve()
        except NoFairFee:
            if not over or (given := next((pair.given for pair in pairs if pair.fair is not None), None)) is None:
                raise
            run.cautions.add(
                f"No {solve} is fair in the study as written, so the headline is for {over[0]} = {given:g}."
            )
            fair, error = (
                search := RootSearch(with_key(study, over[0].split("."), float(given), over[0]), solve)
            ).solve()
        require_finite(fair, error)
    if search.closing and not search.touches:
        run.check_tolerance(search.closing)
    return FairFeeResult(
        key=solve,
        fair=fair,
        error_estimate=error,
        touches=search.touches,
        engine=search.engine,
        over=over and over[0],
        pairs=pairs,
        **run.common(),
    )


def _pair(study: Study, solve: str, key: str, given: float) -> FairPair:
    if key == solve:
        raise InputError(f"--over and --solve both name {key}. A pair needs two keys.")
    try:
        return FairPair(given, *RootSearch(with_key(study, key.split("."), float(given), key), solve).solve())
    except NoFairFee:
        return FairPair(given, None, None)
