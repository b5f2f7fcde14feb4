"""The sentences with which the report of a hedge study opens."""

from typing import NamedTuple

from riskplatform.config.schema import ACTUAL
from riskplatform.hedging import Unhedged
from riskplatform.reporting.jobs.hedge.earnings import main_sources
from riskplatform.reporting.numbers import in_words, listed, loss_or_gain, percent, signed_in_words
from riskplatform.reporting.opening import Tile
from riskplatform.reporting.wording import Subject
from riskplatform.reporting.words.behaviours import behaviour_words
from riskplatform.reporting.words.hedges import hedge_words, instrument_words, instruments_of, trades
from riskplatform.reporting.words.names import capitalised, strategy_label
from riskplatform.risk import Estimate, RiskProfile, profile
from riskplatform.studies import HedgeResult


class Verdict(NamedTuple):
    """What the study's best hedge, by CTE 95, makes of the risk under one behaviour."""

    behaviour: str
    unhedged: RiskProfile
    hedge: str | None
    """None if the study tries no hedge."""

    @classmethod
    def of(cls, result: HedgeResult) -> "Verdict":
        study = result.study
        behaviour = result.lead or next(iter(study.behaviours))
        unhedged = profile(result.outcome.unhedged[list(study.behaviours).index(behaviour)], result.sampling)
        hedges = [name for name, strategy in study.strategies.items() if not isinstance(strategy, Unhedged)]
        return cls(
            behaviour, unhedged, min(hedges, key=lambda name: result.cells[behaviour, name].cte[95].value, default=None)
        )


def tiles(result: HedgeResult, verdict: Verdict) -> list[Tile]:
    """Set the best hedge's tail, spread and mean against those with no hedge, beside today's net liability."""
    study = result.study
    before = verdict.unhedged
    after = result.cells[verdict.behaviour, verdict.hedge] if verdict.hedge else before
    measures = (
        ("Tail loss (CTE 95)", in_words, before.cte[95], after.cte[95]),
        ("Standard deviation of P&L", in_words, before.sd, after.sd),
        ("Mean P&L", signed_in_words, before.mean, after.mean),
    )
    found = []
    for label, show, unhedged, hedged in measures:
        note = f"hedged, against {show(unhedged, study, -1)} unhedged" if verdict.hedge else "with no hedge"
        found.append(Tile(label, show(hedged, study, -1), note))
    if min(before.cte[95].value, after.cte[95].value) < 0:
        found[0] = found[0]._replace(note=f"{found[0].note}; below zero is a gain")
    if price := result.prices.get(verdict.behaviour):
        found.append(
            Tile(
                "Net liability today",
                in_words(price.net_liability, study, -1),
                "guarantee payments, less fees and charges",
            )
        )
    return found


def headline(result: HedgeResult, verdict: Verdict, subject: Subject) -> list[str]:
    """Give the tail with no hedge, what the best hedge makes of it, and the price of that."""
    study = result.study
    behaviour, unhedged, best = verdict
    sentences = []
    if result.lead != (first := _first_behaviour(result)):
        sentences.append(
            f"If {behaviour_words(study, first).clause}, they all surrender at once, which leaves nothing to hedge."
        )
    if result.lead is None:
        return sentences

    sentences.append(
        f"If {behaviour_words(study, behaviour).clause}, then with no hedge the worst 5% of outcomes average "
        f"{loss_or_gain(unhedged.cte[95], study, -1)} on {subject.size}{_until_the_horizon(result)}."
    )
    if best is None:
        return [*sentences, f"The mean P&L is {in_words(unhedged.mean, study)}, and this study tries no hedge."]

    cell = result.cells[behaviour, best]
    n_hedges = sum(not isinstance(strategy, Unhedged) for strategy in study.strategies.values())
    words = hedge_words(study, best)
    if n_hedges > 1 and strategy_label(study, best) not in words:  # so that it can be found in the tables
        words += f" (“{best}”)"
    the_hedge = f"The best of the {n_hedges} hedges on that measure, {words}," if n_hedges > 1 else capitalised(words)
    turns = "turns" if cell.cte[95].value < unhedged.cte[95].value else "does not help: it turns"
    spread = f", and {_effect_on_sd(cell.sd_reduction)}" if cell.sd_reduction else ""
    return [
        *sentences,
        f"{the_hedge} {turns} that into {loss_or_gain(cell.cte[95], study, -1)}{spread}.",
        *_liability_within_the_loss(result, behaviour, cell.cte[95].value),
        _price(result, verdict, best),
        *_bet(result, behaviour, best),
    ]


def further(result: HedgeResult, verdict: Verdict, subject: Subject) -> list[str]:
    """Say what the best hedge trades and leaves, and how it fares if behaviour differs."""
    if result.lead is None or verdict.hedge is None:
        return []
    sentences = _programme(result, verdict.behaviour, verdict.hedge, subject)
    if verdict.behaviour == _first_behaviour(result):
        sentences += _worst_other_behaviour(result, verdict.behaviour, verdict.hedge)
    return sentences


def _first_behaviour(result: HedgeResult) -> str:
    study = result.study
    return study.valuation.behaviour if study.valuation.behaviour in study.behaviours else next(iter(study.behaviours))


def _price(result: HedgeResult, verdict: Verdict, hedge: str) -> str:
    """Say what a hedge does to the mean P&L, and how much of that is the cost of trading."""
    study = result.study
    cell = result.cells[verdict.behaviour, hedge]
    before, after = verdict.unhedged.mean, cell.mean
    move = f"from {signed_in_words(before, study, -1)} to {signed_in_words(after, study, -1)}"
    costs = f"trading costs of {in_words(cell.costs, study)}" if cell.costs.value else ""
    if result.scenarios.risk_neutral:
        price = f"Its price is its {costs}" if costs else "No trading costs are assumed, so it has no price here"
        return f"{price}: on these risk-neutral paths, the rest of the move in the mean P&L, {move}, is sampling error."
    with_costs = f"including {costs}" if costs else "before any trading costs"
    if after.value < before.value:
        return f"The price is a fall in the mean P&L {move}, {with_costs}."
    return f"On these paths it has no price: the mean P&L goes {move}, {with_costs}."


def fitted_on(result: HedgeResult) -> list[str]:
    """Say on which scenarios the fitted hedges were learned."""
    by_source: dict[str, dict[str, None]] = {}
    for (_, strategy), fit in result.fits.items():
        by_source.setdefault(f"{fit.n_paths:,} {fit.source}", {})[f"“{strategy_label(result.study, strategy)}”"] = None
    return [
        f"{listed(list(names))} {'was' if len(names) == 1 else 'were'} fitted on {source}."
        for source, names in by_source.items()
    ]


def open_positions(result: HedgeResult, behaviour: str) -> list[str]:
    """Say how much equity each fitted hedge left open, where a report has no table of that."""
    return [
        f"The fitted hedge “{strategy_label(result.study, strategy)}” left a mean net exposure to equities of "
        f"{in_words(fit.net_exposure, result.study)}, or {in_words(fit.absolute_exposure, result.study)} "
        "whatever its sign."
        for (of, strategy), fit in result.fits.items()
        if of == behaviour
    ]


def _bet(result: HedgeResult, behaviour: str, name: str) -> list[str]:
    fit = result.fits.get((behaviour, name))
    if not (fit and fit.bets):
        return []
    mean = in_words(result.cells[behaviour, name].mean, result.study)
    exposure = in_words(fit.absolute_exposure, result.study)
    return [
        f"It is partly a bet on premia for risk: its mean P&L is {mean}, and on average it leaves {exposure} of "
        "equities open, long or short."
    ]


def _until_the_horizon(result: HedgeResult) -> str:
    if result.horizon is None:
        return ""
    return f", when closed at model marks after {result.horizon:.4g} year{'' if result.horizon == 1 else 's'}"


def _liability_within_the_loss(result: HedgeResult, behaviour: str, hedged_loss: float) -> list[str]:
    """Say so if much of the hedged loss or gain was expected all along, lest it be put down to the hedge."""
    price = result.prices.get(behaviour)
    if price is None or not 0 < hedged_loss * price.net_liability < 4 * price.net_liability**2:
        return []
    amount = in_words(abs(price.net_liability), result.study, -1)
    if price.net_liability < 0:
        return [f"Both figures include the {amount} by which fees are expected to exceed claims."]
    return [f"Both figures include today's net liability of {amount}, which no hedge removes."]


def _effect_on_sd(reduction: Estimate) -> str:
    verb = "cuts" if reduction.value >= 0 else "raises"
    return f"{verb} the standard deviation of P&L by {percent(abs(reduction.value))}"


def _programme(result: HedgeResult, behaviour: str, name: str, subject: Subject) -> list[str]:
    """Say what one hedge trades, what it costs, and what risk it leaves."""
    study = result.study
    strategy = study.strategies[name]
    costs = result.cells[behaviour, name].costs
    cost = f"at a cost of {in_words(costs, study)}" if costs.value else "with no trading costs assumed"
    traded = instruments_of(strategy, study)
    free = [instrument_words(instrument) for instrument in traded.values() if not strategy.cost_of(instrument)]
    if costs.value and free:
        cost += f", with none assumed for {listed(free)}"
    sentences = [f"The hedge trades {trades(strategy, study, subject)}, {cost}."]
    earnings = result.earnings.get((behaviour, name))
    if earnings and (sources := main_sources(earnings)):
        sentences.append(f"The variance left in its earnings comes mainly from {listed(sources)}.")
    if earnings and earnings.quarters:
        worst = earnings.worst_quarters[0]
        earned = in_words(worst.earnings, study)
        each = "window" if study.block else "contract"
        sentences.append(f"Its worst quarter was {worst.label}, with earnings of {earned} a {each}.")
    return sentences


def _worst_other_behaviour(result: HedgeResult, lead: str, hedge: str) -> list[str]:
    study = result.study
    reductions = {
        name: cut for name in study.behaviours if name != lead and (cut := result.cells[name, hedge].sd_reduction)
    }
    if not reductions:
        return []
    worst = min(reductions, key=lambda name: reductions[name].value)
    condition = f"If instead {behaviour_words(study, worst).clause}"
    assumed = str(study.strategies[hedge].assumes)
    if assumed not in (ACTUAL, worst):
        condition += f", while the hedge assumes {behaviour_words(study, assumed).noun}"
    tail = loss_or_gain(result.cells[worst, hedge].cte[95], study, -1)
    return [f"{condition}, the hedge {_effect_on_sd(reductions[worst])}, and the worst 5% average {tail}."]
