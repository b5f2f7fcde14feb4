"""The sentences with which the report of a hedge study opens."""

from riskplatform.config.schema import ACTUAL
from riskplatform.hedging import Unhedged
from riskplatform.reporting.jobs.hedge.earnings import main_sources, trades
from riskplatform.reporting.numbers import amount, listed, loss_or_gain, percent
from riskplatform.reporting.wording import Subject, behaviour_words
from riskplatform.risk import Estimate, profile
from riskplatform.studies import HedgeResult


def headline(result: HedgeResult, subject: Subject) -> list[str]:
    """Give the tail with no hedge, what the best hedge makes of it, and how that fares if behaviour differs."""
    study = result.study
    names = list(study.behaviours)
    first = study.valuation.behaviour if study.valuation.behaviour in names else names[0]
    lead = result.lead
    sentences = []
    if lead != first:
        sentences.append(
            f"If {behaviour_words(study, first).clause}, they all surrender at once, which leaves nothing to hedge."
        )
    if lead is None:
        return sentences

    unhedged = profile(result.outcome.unhedged[names.index(lead)], result.sampling)
    sentences.append(
        f"If {behaviour_words(study, lead).clause} and there is no hedge, the worst 5% of outcomes average "
        f"{loss_or_gain(unhedged.cte[95], study, -1)} on {subject.size}{_until_the_horizon(result)}."
    )
    hedges = [name for name, strategy in study.strategies.items() if not isinstance(strategy, Unhedged)]
    if not hedges:
        return [*sentences, f"The mean P&L is {amount(unhedged.mean, study)}, and this study tries no hedge."]

    best = min(hedges, key=lambda name: result.cells[lead, name].cte[95].value)
    cell = result.cells[lead, best]
    the_hedge = "The best hedge" if len(hedges) > 1 else "The hedge"
    turns = "turns" if cell.cte[95].value < unhedged.cte[95].value else "does not help: it turns"
    spread = f", and {_effect_on_sd(cell.sd_reduction)}" if cell.sd_reduction else ""
    sentences.append(f"{the_hedge}, “{best}”, {turns} that into {loss_or_gain(cell.cte[95], study, -1)}{spread}.")
    sentences += _liability_within_the_loss(result, lead, cell.cte[95].value)
    sentences += _bet(result, lead, best)
    sentences += _programme(result, lead, best, subject)
    if lead == first:
        sentences += _worst_other_behaviour(result, lead, best)
    return sentences


def fitted_on(result: HedgeResult) -> list[str]:
    """Say on which scenarios the fitted hedges were learned."""
    by_source: dict[str, dict[str, None]] = {}
    for (_, strategy), fit in result.fits.items():
        by_source.setdefault(f"{fit.n_paths:,} {fit.source}", {})[f"“{strategy}”"] = None
    return [
        f"{listed(list(names))} {'was' if len(names) == 1 else 'were'} fitted on {source}."
        for source, names in by_source.items()
    ]


def open_positions(result: HedgeResult, behaviour: str) -> list[str]:
    """Say how much equity each fitted hedge left open, where a report has no table of that."""
    return [
        f"The fitted hedge “{strategy}” left a mean net exposure to equities of "
        f"{amount(fit.net_exposure, result.study)}, or {amount(fit.absolute_exposure, result.study)} whatever its sign."
        for (of, strategy), fit in result.fits.items()
        if of == behaviour
    ]


def _bet(result: HedgeResult, behaviour: str, name: str) -> list[str]:
    fit = result.fits.get((behaviour, name))
    if not (fit and fit.bets):
        return []
    mean = amount(result.cells[behaviour, name].mean, result.study)
    exposure = amount(fit.absolute_exposure, result.study)
    return [
        f"It is partly a bet on premia for risk: its mean P&L is {mean}, and on average it leaves {exposure} of "
        "equities open, long or short."
    ]


def _until_the_horizon(result: HedgeResult) -> str:
    if result.horizon is None:
        return ""
    return f", when closed at model marks after {result.horizon:.4g} year{'' if result.horizon == 1 else 's'}"


def _liability_within_the_loss(result: HedgeResult, behaviour: str, hedged_loss: float) -> list[str]:
    """Say so if much of the hedged loss was expected all along, lest it be read as a failure of the hedge."""
    price = result.prices.get(behaviour)
    if price is None or not 0 < hedged_loss < 4 * price.net_liability:
        return []
    liability = amount(price.net_liability, result.study, -1)
    return [f"Both figures include today's net liability of {liability}, which no hedge removes."]


def _effect_on_sd(reduction: Estimate) -> str:
    verb = "cuts" if reduction.value >= 0 else "raises"
    return f"{verb} the standard deviation of P&L by {percent(abs(reduction.value))}"


def _programme(result: HedgeResult, behaviour: str, name: str, subject: Subject) -> list[str]:
    """Say what one hedge trades, what it costs, and what risk it leaves."""
    study = result.study
    strategy = study.strategies[name]
    costs = result.cells[behaviour, name].costs
    cost = f"at a cost of {amount(costs, study)}" if costs.value else "with no trading costs assumed"
    traded = strategy.traded(study.market, study.proxy_contract.maturity)
    free = [f"“{label}”" for label, instrument in traded.items() if not strategy.cost_of(instrument)]
    if costs.value and free:
        cost += f", with none assumed for {listed(free)}"
    sentences = [f"The hedge trades {trades(strategy, study, subject)}, {cost}."]
    earnings = result.earnings.get((behaviour, name))
    if earnings and (sources := main_sources(earnings)):
        sentences.append(f"The variance left in its earnings comes mainly from {listed(sources)}.")
    if earnings and earnings.quarters:
        worst = earnings.worst_quarters[0]
        earned = amount(worst.earnings, study)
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
