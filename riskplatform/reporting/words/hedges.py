"""What a hedge is and what it trades, in words."""

from riskplatform import hedging
from riskplatform.config.schema import ACTUAL
from riskplatform.hedging import (
    Bond,
    Futures,
    Index,
    Instrument,
    Put,
    StaticPut,
    Strategy,
    Swap,
    Unhedged,
    VarianceSwap,
)
from riskplatform.markets import Indices
from riskplatform.reporting.numbers import frequency, listed, rate
from riskplatform.reporting.wording import Subject
from riskplatform.reporting.words.behaviours import behaviour_words
from riskplatform.reporting.words.names import custom_name, custom_summary, is_custom, label_of, sentences
from riskplatform.studies import Study


def hedge_words(study: Study, name: str) -> str:
    """Return such words as "a weekly delta hedge". Its label follows, as does its name if another reads the same."""
    strategy = study.strategies[name]
    words = _kind_of_hedge(strategy, study)
    is_ambiguous = any(
        _kind_of_hedge(each, study) == words for other, each in study.strategies.items() if other != name
    )
    tag = label_of(strategy, name if is_ambiguous else "")
    return f"{words} (“{tag}”)" if tag and f"“{tag}”" not in words else words


def describe_hedge(study: Study, name: str, subject: Subject) -> str:
    """Return a few sentences on what a strategy aims at, trades, pays and assumes."""
    strategy = study.strategies[name]
    if isinstance(strategy, Unhedged):
        return "No hedge."
    costs = sorted({10_000 * strategy.cost_of(instrument) for instrument in instruments_of(strategy, study).values()})
    paid = "Trades are taken to cost nothing"
    if any(costs):
        paid = f"A trade costs {costs[0]:g}{f' to {costs[-1]:g}' if len(costs) > 1 else ''} basis point"
        paid += "" if costs == [1] else "s"
    assumed = strategy.assumes or study.valuation.behaviour
    assumption = "whatever policyholders really do" if assumed == ACTUAL else behaviour_words(study, assumed).noun
    return sentences(
        _kind_of_hedge(strategy, study),
        custom_summary(strategy) if is_custom(strategy) else "",
        f"It trades {trades(strategy, study, subject)}",
        paid,
        "" if isinstance(strategy, StaticPut) else f"It assumes {assumption}",
    )


def instruments_of(strategy: Strategy, study: Study) -> dict[str, Instrument]:
    return dict(strategy.traded(study.market, study.proxy_contract.maturity))


def _kind_of_hedge(strategy: Strategy, study: Study) -> str:
    if is_custom(strategy):
        return f"the custom hedge {custom_name(strategy)}"
    if isinstance(strategy, Unhedged):
        return "no hedge"
    if isinstance(strategy, StaticPut):
        return "a static put hedge"
    if isinstance(strategy, hedging.Greeks):
        kind = f"hedge of {listed(strategy.match)}"
    else:
        kind = f"{strategy.as_table()['kind']} hedge"
    how_often = frequency(strategy.per_year or study.simulation.steps_per_year)
    return f"a {kind} traded {how_often}" if " " in how_often else f"a {how_often} {kind}"


def trades(strategy: Strategy, study: Study, subject: Subject) -> str:
    """Say which instruments a strategy trades, and when."""
    if isinstance(strategy, Unhedged):
        return "nothing"
    traded = instruments_of(strategy, study).values()
    instruments = listed(list(dict.fromkeys(_with_underlying(instrument, study) for instrument in traded)))
    if isinstance(strategy, StaticPut):
        return f"{instruments}, bought once" + (" and sold as policies leave" if strategy.on_exit == "close" else "")
    schedule = frequency(strategy.per_year or study.simulation.steps_per_year)
    if strategy.band:
        schedule += f" when off by {rate(strategy.band)} of {subject.base}"
    if strategy.ratio != 1:
        schedule += f", for {rate(strategy.ratio)} of the liability"
    return f"{instruments}, {schedule}"


def _with_underlying(instrument: Instrument, study: Study) -> str:
    """Describe an instrument and, if the market has several indices, say which of them it is on."""
    indices = Indices.of(study.market).names if study.block else ()
    description = instrument_words(instrument)
    if len(indices) < 2 or isinstance(instrument, Bond | Swap):
        return description
    on_all = instrument.on_every_index and instrument.index is None
    underlying = "every index" if on_all else f"“{instrument.index or indices[0]}”"
    return underlying if isinstance(instrument, Index) else f"{description} on {underlying}"


def instrument_words(instrument: Instrument) -> str:
    if isinstance(instrument, Index):
        return "the index"
    if isinstance(instrument, Futures):
        return "futures"
    if isinstance(instrument, Put):
        strike = f" struck at {instrument.strike:.0%}" if instrument.strike not in (1, None) else ""
        return f"{instrument.term:.3g}-year puts{strike}"
    if isinstance(instrument, Bond | Swap | VarianceSwap):
        return f"{instrument.term:.3g}-year {instrument.kind.replace('-', ' ')}s" if instrument.term else "a bond"
    return type(instrument).__name__
