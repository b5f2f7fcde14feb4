"""The pricing model and the source of the scenarios, in words."""

import math

from riskplatform.generators import RealWorld, World
from riskplatform.markets import BlackScholes, Heston, Indices, Market
from riskplatform.reporting.numbers import listed, percent, rate
from riskplatform.reporting.words.names import custom_name, custom_summary, is_custom, label_of, sentences

_MODELS = {
    "heston": "Heston's model",
    "three-halves": "the 3/2 model",
    "four-halves": "the 4/2 model",
    "hull-white-sv": "Hull and White's model of volatility",
    "scott": "Scott's model",
    "alpha-hypergeometric": "the alpha-hypergeometric model",
}
_SOURCES = {
    "history": "The paths are the index's own history",
    "bootstrap": "The paths are joined from stretches of history, drawn at random",
    "rsln": "The paths switch between a calm and a turbulent lognormal regime",
    "academy": "The paths come from the American Academy of Actuaries' stochastic log-volatility model",
    "airg": "The paths of equities, bonds and Treasury yields come from the American Academy of Actuaries' generator",
}


def describe_market(market: Market) -> str:
    """Return a few sentences on how a model moves the indices and interest rates."""
    jumps = market.jumps
    return sentences(
        label_of(market) if not is_custom(market) else "",
        _equities(market),
        f"Jumps of {rate(jumps.mean)} on average come {jumps.intensity:g} times a year" if jumps else "",
        _interest(market),
    )


def describe_world(world: World) -> str:
    """Return a few sentences on where the simulated paths come from."""
    fund = world.fund
    basis = (
        fund
        and f"The fund has a beta of {fund.beta:g} to the index, and a tracking error of {rate(fund.tracking_error)}"
    )
    if is_custom(world):
        return sentences(
            f"The paths come from the custom source {custom_name(world)}", custom_summary(world), basis or ""
        )
    source = _SOURCES.get(world.generator, "The paths are read from files")
    return sentences(label_of(world), _model_paths(world) if isinstance(world, RealWorld) else source, basis or "")


def _equities(market: Market) -> str:
    if is_custom(market):
        return sentences(f"The index follows the custom model {custom_name(market)}", custom_summary(market))
    if isinstance(market, Indices):
        indices = [
            f"“{name}” at {rate(volatility)}" for name, volatility in zip(market.names, market.volatility, strict=True)
        ]
        moves = (
            "The equities' volatility moves, by Heston's model" if market.factor else "Those volatilities are constant"
        )
        return sentences(f"The indices and their volatilities are {listed(indices)}", moves)
    if isinstance(market, BlackScholes):
        return f"The index has a constant volatility of {rate(market.volatility)}, as in Black–Scholes"
    words = (
        f"The index's volatility is {percent(market.volatility_today, 1)} today, and moves by {_MODELS[market.model]}"
    )
    return f"{words} towards {percent(math.sqrt(market.theta), 1)}" if isinstance(market, Heston) else words


def _interest(market: Market) -> str:
    short, long = (percent(market.rates.zero_rate(term), 2) for term in (1, 30))
    level = (
        f"The interest rate is {short} at every term"
        if short == long
        else f"Zero rates are {short} for one year and {long} for thirty"
    )
    if market.short_rate and market.rates.stochastic:
        return f"{level}. Rates move by Hull–White, with a volatility of {rate(market.short_rate.sigma)} a year"
    return f"{level}, with no uncertainty"


def _model_paths(world: RealWorld) -> str:
    premia = [
        f"an equity premium of {rate(world.equity_premium)} a year" if world.equity_premium else "",
        f"an equity premium of {world.premium_per_variance:g} times the variance" if world.premium_per_variance else "",
        "a premium for variance risk" if world.variance_premium else "",
        "a premium for jump risk" if world.jump_premium else "",
    ]
    earned = f"with {listed(list(filter(None, premia)))}" if any(premia) else "with no premium for risk"
    if world.market:
        return f"The paths come from another model than the hedger's, {earned}. {_equities(world.market)}"
    return f"The paths come from that same model, {earned}"
