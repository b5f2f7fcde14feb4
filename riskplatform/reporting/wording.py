"""A study's finding in plain sentences."""

import math

from riskplatform.config.schema import ACTUAL
from riskplatform.hedging import Unhedged
from riskplatform.reporting import earnings, sweep, variants
from riskplatform.reporting.numbers import amount, loss_or_gain, percent, size, to_error
from riskplatform.risk import Estimate, profile
from riskplatform.studies import FairFeeResult, HedgeResult, ValueResult
from riskplatform.valuation.incentive import Incentive


def hedge_finding(result: HedgeResult) -> list[str]:
    return [*_hedges(result), *sweep.trade_off(result), *(variants.finding(result) if result.variants else ())]


def _hedges(result: HedgeResult) -> list[str]:
    study, cells, names, lead = result.study, result.cells, list(result.study.behaviours), result.lead
    first = study.valuation.behaviour if study.valuation.behaviour in names else names[0]
    gone = [f"Policyholders who behave as “{first}” all surrender on the day of sale, which leaves nothing to hedge."]
    if lead is None:
        return gone
    opening = [] if lead == first else gone
    exposed = profile(result.outcome.unhedged[names.index(lead)], result.sampling)

    sentences = [
        *opening,
        f"Unhedged, the worst 5% of outcomes average {loss_or_gain(exposed.cte[95], study, -1)} on {size(study)}, "
        f"when policyholders behave as “{lead}”.",
    ]
    hedges = [name for name, strategy in study.strategies.items() if not isinstance(strategy, Unhedged)]
    if not hedges:
        return [*sentences, f"The mean P&L is {amount(exposed.mean, study)}, and this study tries no hedge."]

    best = min(hedges, key=lambda name: cells[lead, name].cte[95].value)
    cell, strategy = cells[lead, best], study.strategies[best]
    sentence = f"{'The best hedge' if len(hedges) > 1 else 'The hedge'}, “{best}”, "
    verb = "turns" if cell.cte[95].value < exposed.cte[95].value else "does not help: it turns"
    sentence += f"{verb} that into {loss_or_gain(cell.cte[95], study, -1)}"
    if cell.sd_reduction:
        change = cell.sd_reduction.value
        sentence += (
            f", and {'cuts' if change >= 0 else 'raises'} the standard deviation of P&L by {percent(abs(change))}"
        )
    sentences += [f"{sentence}.", *earnings.finding(result, lead, best)]

    others = {name: cut.value for name in names if name != lead and (cut := cells[name, best].sd_reduction)}
    if others and not opening:
        worst = min(others, key=others.__getitem__)
        assuming = "" if strategy.assumes in (ACTUAL, worst) else f" while the hedge still assumes “{strategy.assumes}”"
        effect = f"{'cuts' if others[worst] >= 0 else 'raises'} the standard deviation by {percent(abs(others[worst]))}"
        sentences.append(
            f"If they behave as “{worst}” instead{assuming}, it {effect}, "
            f"and the worst 5% average {loss_or_gain(cells[worst, best].cte[95], study, -1)}."
        )
    return sentences


def value_finding(result: ValueResult) -> list[str]:
    study, liability, error = result.study, result.net_liability, result.error_estimate
    if abs(liability) <= max(error, 5e-5 * study.contract.premium):
        balance = "The fees and charges just pay for the guarantee."
    else:
        gap = f"{amount(Estimate(abs(liability), error), study)} {'more' if liability > 0 else 'less'}"
        balance = f"The guarantee costs {gap} than the fees and charges bring in."
    sentences = [
        f"The contract is worth {amount(Estimate(result.value, error), study)} on {size(study)} "
        f"to a policyholder who behaves as “{study.valuation.behaviour}”.",
        balance,
    ]
    if result.surrender_region and (today := result.surrender_region.intervals(0.0)):
        ranges = [
            f"above about {amount(low, study, -2)}"
            if math.isinf(high)
            else f"between about {amount(low, study, -2)} and {amount(high, study, -2)}"
            for low, high in today
        ]
        sentences.append(f"Today the policyholder would surrender with an account {', or '.join(ranges)}.")
    return [
        *sentences,
        *(_incentive(result.incentive) if result.incentive and study.contract.surrender.allowed else ()),
    ]


def _incentive(found: Incentive) -> list[str]:
    if found.removed:
        return ["The surrender charges outrun the fees, so surrender never pays."]
    spans = " and ".join(f"from year {start:.3g} to {end:.3g}" for start, end in found.periods[:4])
    spans += f", and in {len(found.periods) - 4} later spans" if len(found.periods) > 4 else ""
    verdict = (
        f"Surrender pays {spans}, if the account is large enough."
        if found.exact
        else f"The charges do not rule out surrender {spans}."
    )
    if found.smallest_charge_rate is None or found.smallest_charges[0] > 0.9:
        return [verdict]
    rate = math.ceil(found.smallest_charge_rate * 1e5 - 1e-6) / 1e5
    return [
        verdict,
        f"A charge_rate of {rate:g} would rule it out, as would charges that start at "
        f"{percent(found.smallest_charges[0], 1)}.",
    ]


def fair_fee_finding(result: FairFeeResult) -> list[str]:
    sentences = [
        f"The net liability is zero when {result.key} is {to_error(result.fair, result.error_estimate)}, "
        f"if policyholders behave as “{result.study.valuation.behaviour}”."
    ]
    if result.touches and result.fair == 0:
        sentences.append("There the policyholder does best to leave at once, free of charge, so nothing is at stake.")
    elif result.touches:
        sentences.append(
            "Leaving costs nothing today, so from there on a policyholder does best to leave at once: "
            "the value touches the premium, and no higher fee makes a profit."
        )
    return sentences
