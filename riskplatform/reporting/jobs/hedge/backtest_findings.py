"""The sentences with which the report of a back-test opens."""

import numpy as np

from riskplatform.config.schema import ACTUAL
from riskplatform.hedging import Unhedged
from riskplatform.reporting.jobs.hedge.earnings import by_shown_source
from riskplatform.reporting.numbers import day_in_words, in_words, listed, loss_or_gain, percent, signed_in_words
from riskplatform.reporting.opening import Tile
from riskplatform.reporting.wording import Subject
from riskplatform.reporting.words.behaviours import behaviour_words
from riskplatform.reporting.words.hedges import hedge_words
from riskplatform.risk import Estimate
from riskplatform.studies import HedgeResult, Study
from riskplatform.studies.hedge.backtest import BackTest, Ledger

SMALLEST_SHARE_NAMED = 0.1
"""A source is named only if it has this share of all the sources' sizes together."""


def steadiest_hedge(result: HedgeResult, backtest: BackTest, behaviour: str) -> str | None:
    """Return the hedge whose quarterly earnings stay nearest to zero, in root mean square, if the study has a hedge."""
    hedges = [name for name, strategy in result.study.strategies.items() if not isinstance(strategy, Unhedged)]

    def sum_of_squares(name: str) -> float:
        return sum(quarter.earnings**2 for quarter in backtest.ledgers[behaviour, name].quarters)

    return min(hedges, key=sum_of_squares, default=None)


def tiles(result: HedgeResult, backtest: BackTest, behaviour: str) -> list[Tile]:
    """Set the steadiest hedge's earnings and worst quarter against those with no hedge, then its drawdown and cost."""
    study = result.study
    best = steadiest_hedge(result, backtest, behaviour)
    ledger = backtest.ledgers[behaviour, best or next(iter(study.strategies))]
    state = "hedged" if best else "with no hedge"

    def against(unhedged: float) -> str:
        return f"hedged, against {signed_in_words(unhedged, study)} unhedged" if best else state

    worst_unhedged = -max(quarter.liability_loss for quarter in ledger.quarters)
    found = [
        Tile(
            "Earnings over the window",
            signed_in_words(ledger.earnings.sum(), study),
            against(ledger.unhedged_to_date[-1]),
        ),
        Tile("Worst quarter", signed_in_words(ledger.worst_quarter.earnings, study), against(worst_unhedged)),
        Tile("Largest drawdown", in_words(ledger.drawdown[0], study), state),
    ]
    return (
        [*found, Tile("Trading costs", in_words(ledger.figures()["costs"], study), "within the earnings")]
        if best
        else found
    )


def headline(result: HedgeResult, backtest: BackTest, behaviour: str, subject: Subject) -> list[str]:
    """Say what the window did with no hedge, what the steadiest hedge made of that, and what it left."""
    study = result.study
    best = steadiest_hedge(result, backtest, behaviour)
    ledger = backtest.ledgers[behaviour, best or next(iter(study.strategies))]
    worst = max(ledger.quarters, key=lambda quarter: quarter.liability_loss)
    sentences = [
        f"From {day_in_words(backtest.days[0])} to {day_in_words(backtest.days[-1])}, if "
        f"{behaviour_words(study, behaviour).clause}, earnings with no hedge come to "
        f"{_outcome(ledger.unhedged_to_date[-1], study)} on {subject.size}.",
        f"The worst quarter is {worst.label}, with {_outcome(-worst.liability_loss, study)}.",
    ]
    if best is None:
        return [*sentences, f"The largest drawdown is {_drawdown(ledger, study)}, and this study tries no hedge."]
    n_hedges = sum(not isinstance(strategy, Unhedged) for strategy in study.strategies.values())
    costs = ledger.figures()["costs"]
    price = f"after trading costs of {in_words(costs, study)}" if costs else "with no trading costs assumed"
    sentences += [
        f"With {'the steadiest hedge, ' if n_hedges > 1 else ''}{hedge_words(study, best)}, they come to "
        f"{_outcome(ledger.earnings.sum(), study)}, {price}.",
        f"Its worst quarter is {ledger.worst_quarter.label}, with {_outcome(ledger.worst_quarter.earnings, study)}, "
        f"and its largest drawdown is {_drawdown(ledger, study)}.",
    ]
    if sources := _main_sources(result, ledger):
        sentences.append(f"Its earnings come mainly from {listed(sources)}.")
    return sentences


def first_day(result: HedgeResult, backtest: BackTest, behaviour: str) -> list[str]:
    """Say how the window's first day differs from the study's market, and what that does to the opening liability."""
    study = result.study
    strategy = steadiest_hedge(result, backtest, behaviour) or next(iter(study.strategies))
    opening = backtest.ledgers[behaviour, strategy].opening_liability
    differences = []
    if backtest.vix is not None:
        differences.append(f"VIX at {100 * backtest.vix[0]:.1f}, where the study has {100 * backtest.study_vix:.1f}")
    if backtest.rates is not None:
        differences.append(
            f"the {backtest.rates_term:.3g}-year zero rate at {percent(backtest.rates[0], 2)}, where the study has "
            f"{percent(backtest.study_rate, 2)}"
        )
    if not differences:
        return [f"The window opens in the study's own market, with a net liability of {in_words(opening, study)}."]
    in_study = liability_in_study(result, behaviour, strategy)
    return [
        f"The window opens with {', and '.join(differences)}.",
        f"That marks the net liability at {in_words(opening, study)}, against {in_words(in_study, study)} in the "
        f"study's market. Earnings start from the first, so they leave out the difference of "
        f"{in_words(abs(opening - in_study), study)}.",
    ]


def liability_in_study(result: HedgeResult, behaviour: str, strategy: str) -> float:
    """Return today's net liability in the study's own market, under the behaviour that a strategy assumes."""
    assumed = str(result.study.strategies[strategy].assumes)
    return result.prices[behaviour if assumed == ACTUAL else assumed].net_liability


def _outcome(earnings: float, study: Study) -> str:
    return loss_or_gain(Estimate(-float(earnings), None), study)


def _drawdown(ledger: Ledger, study: Study) -> str:
    fall, peak, trough = ledger.drawdown
    return f"{in_words(fall, study)}, from {day_in_words(peak)} to {day_in_words(trough)}" if fall else "zero"


def _main_sources(result: HedgeResult, ledger: Ledger) -> list[str]:
    by_source = by_shown_source(result, ledger.parts, ledger.by_index)
    totals = {name: float(earned.sum()) for name, earned in by_source.items()}
    least = SMALLEST_SHARE_NAMED * np.abs(list(totals.values())).sum()
    largest = sorted(totals, key=lambda name: -abs(totals[name]))[:3]
    return [f"{name} ({signed_in_words(totals[name], result.study)})" for name in largest if abs(totals[name]) > least]
