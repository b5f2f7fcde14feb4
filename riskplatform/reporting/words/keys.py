"""What each key of a study is called in a report's assumptions, and the unit of its value.

A key that is not here, such as one of a user's own class, goes by its own words.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from riskplatform.parameters import FROM_PYTHON
from riskplatform.reporting.numbers import counted, rate, setting
from riskplatform.reporting.words.names import capitalised

PERCENT, A_YEAR, YEARS = "%", "% a year", "years"


class KeyWords(NamedTuple):
    title: str
    unit: str = ""


TABLE_TITLES = {
    "contracts": "contract",
    "fee": "fees",
    "withdrawal": "withdrawals",
    "deferral": "roll-up until income",
    "death": "death benefit",
    "short_rate": "interest rates",
    "curve": "yield curve",
    "real_world": "scenarios",
    "behaviours": "behaviour",
    "strategies": "strategy",
    "instruments": "instrument",
    "funds": "fund",
    "products": "product",
    "variants": "variant",
    "shocks": "shock",
    "markets": "market shock",
    "solvency2": "Solvency II",
    "vm21": "VM-21's rates",
    "delay": "start of income",
    "optimise": "search",
    "generate": "scenario files",
}

_WITH_NO_UNIT = {
    "account": "Account today",
    "guarantee": "Benefit base today",
    "ratchet": "Yearly ratchet",
    "contributions": "Further premiums a year",
    "fee.vix": "Rider fee for each unit of VIX",
    "fee.vix_squared": "Rider fee for each unit of VIX²",
    "fee.below": "Charged only on accounts under",
    "fee.amount": "Fixed fee a year",
    "fee.on": "Rider fee is a share of the",
    "surrender.on": "Charge is a share of the",
    "allowed": "Surrender allowed",
    "per_year": "Dates a year",
    "strategies.per_year": "Number of rebalancings a year",
    "excess": "An excess withdrawal cuts the guarantee",
    "makeham": "Makeham's A, B and c",
    "v0": "Variance today",
    "kappa": "Speed of mean reversion",
    "theta": "Long-run level",
    "sigma": "Volatility of the factor",
    "market.theta": "Long-run level of the volatility factor",
    "variance.theta": "Long-run variance",
    "variance.sigma": "Volatility of variance",
    "rho": "Correlation with the index",
    "y0": "Log volatility today",
    "names": "Indices",
    "intensity": "Jumps a year",
    "curve.terms": "Terms, in years",
    "durations": "Bond durations, in years",
    "premium_per_variance": "Equity premium for each unit of variance",
    "dynamic": "Falls when in the money",
    "slope": "Dynamic slope",
    "income_age": "Age at which income starts",
    "assumes": "Behaviour that it assumes",
    "match": "Greeks matched",
    "on_exit": "When policies leave",
    "netted": "One hedge for all the policies",
    "fit_paths": "Paths of the fit",
    "tolerance": "Tolerance, per 100 of premium",
    "surrenders": "Timing of surrenders",
    "steps_per_year": "Steps a year",
    "seed": "Random seed",
    "scheme": "Stepping scheme",
    "detail_paths": "Paths with attribution",
    "periods_per_year": "Earnings periods a year",
    "audit_paths": "Outer paths of the audit",
    "audit_inner_paths": "Inner paths of the audit",
    "synthetic": "Made-up policies",
    "block.date": "Valuation date",
    "block.scenarios": "Paths of the Monte Carlo engine",
    "fees_per_year": "Fee dates a year",
    "fees_on": "Rider fee is a share of the",
    "withdrawals_per_year": "Withdrawal dates a year",
    "fee_multiplier": "Multiple of the rider fees",
    "checked_policies": "Policies checked fund by fund",
    "model_points": "Most model points",
    "expenses": "Expenses a policy, a year",
    "aspa": "Additional standard projection amount",
    "reserve_level": "CTE level of the reserve",
    "capital_level": "CTE level of C-3",
    "var_level": "Level of the one-year VaR",
    "cte_level": "Level of the economic CTE",
    "non_admitted_dta": "Non-admitted deferred tax asset",
    "stress.level": "CTE level",
    "stress.limit": "Limit on the hedged CTE",
    "shocks.lapses": "Multiple of lapses",
    "shocks.withdrawals": "Multiple of withdrawals",
    "shocks.utilisation": "Multiple of utilisation",
    "shocks.mortality": "Multiple of death rates",
    "early_age": "Age under which a start is early",
    "early_multiple": "Multiple of early starts",
    "rmd_age": "Age of required minimum distributions",
    "buffer_level": "CTE level of the buffer",
    "optimise.margin": "Margin, in standard errors",
}
_RATES_A_YEAR = {
    "market.rate": "Interest rate",
    "fee.rate": "Rider fee",
    "fee.cap": "Cap on the rider fee",
    "fee.fund": "Fund fee",
    "funds.fee": "Fund fee",
    "management": "Management (M&E) fee",
    "retained": "Fee that the insurer keeps",
    "retained_fee": "Fee that the insurer keeps",
    "revenue_sharing": "Revenue sharing",
    "roll_up": "Roll-up",
    "annual_roll_up": "Roll-up on anniversaries",
    "withdrawal.rate": "Contract amount",
    "rate_by_age": "Contract amount, by age",
    "locked_rate": "Locked rate",
    "bonus": "Bonus for waiting",
    "deferral.rate": "Roll-up",
    "behaviours.rate": "Lapse rate",
    "extra_lapses": "Extra lapses",
    "annuity_rate": "Annuity's interest rate",
    "equity_premium": "Equity premium",
    "dividend_yield": "Dividend yield",
    "expense_inflation": "Expense inflation",
    "expense_rate": "Expenses on the account",
    "earned_spread": "Spread earned",
}
_SHARES = {
    "volatility": "Volatility",
    "curve.rates": "Zero rates",
    "short_rate.sigma": "Volatility of the short rate",
    "short_rate.theta": "Long-run short rate",
    "jumps.mean": "Mean jump",
    "mean_reversion_point": "Mean reversion point",
    "tracking_error": "Tracking error",
    "charges": "Charge by contract year",
    "charge_rate": "Charge for each year left",
    "cubic": "Opening charge, falling as a cube",
    "free": "Free of charge",
    "penalty": "Penalty on excess withdrawals",
    "behaviours.shock": "Lapses when charges end",
    "behaviours.utilisation": "Utilisation",
    "weights": "Shares of the policies",
    "mix": "Mix of indices",
    "cost": "Cost of a trade",
    "ratio": "Hedge ratio",
    "band": "No-trade band",
    "strike": "Strike",
    "mass_lapse": "Mass lapse",
    "shocks.optimal": "Turn optimal",
    "shocks.static": "Turn static",
    "shocks.worst_case": "Turn worst-case",
    "catastrophe": "Catastrophe deaths",
    "markets.equity": "Move in equities",
    "markets.volatility": "Move in volatility",
    "markets.rates": "Move in rates",
    "qualified": "Tax-qualified policies",
    "starting_qualified": "Qualified policies that ever start income",
    "starting_other": "Other policies that ever start income",
    "treasury_rate": "Treasury rate",
    "growth_jump": "Later starts moved to the end of the roll-up",
    "rmd_jump": "Later starts moved to required distributions",
    "lifetime_utilisation": "Utilisation of lifetime benefits",
    "prescribed.utilisation": "Utilisation of other benefits",
    "error_factor": "Error factor",
    "c3_share": "C-3's share of the excess",
    "prior_c3_weight": "Weight of last year's C-3, if smoothed",
    "tax_rate": "Tax rate",
    "revenue_sharing_credit": "Revenue sharing counted, by year",
    "equity_shocks": "Equity shocks, types 1 and 2",
    "cost_of_capital": "Cost of capital",
    "interest_up": "Rates up, by term",
    "interest_down": "Rates down, by term",
    "lapse_up": "Lapses up",
    "lapse_down": "Lapses down",
    "mortality_up": "Mortality up",
    "mortality_down": "Mortality down",
    "expense_up": "Expenses up",
    "inflation_up": "Expense inflation up",
    "largest_fall": "Largest fall in a lapse rate",
}
_TERMS = {
    "maturity": "Time to maturity",
    "duration": "Time since issue",
    "term": "Term",
    "roll": "Rolled every",
    "horizon": "Horizon",
    "memory": "Memory of the estimated VIX",
    "renewal_years": "GMABs renew for",
    "earned_term": "Term of the earned rate",
    "income_delay": "Delay in income",
    "mass_lapse_at": "Mass lapse after",
}
_KEY_WORDS = {
    key: KeyWords(title, unit)
    for unit, titles in (("", _WITH_NO_UNIT), (A_YEAR, _RATES_A_YEAR), (PERCENT, _SHARES), (YEARS, _TERMS))
    for key, title in titles.items()
}


def key_words(table: str, key: str) -> KeyWords:
    """Return the words for a key of a table, such as "fee" or "strategies"."""
    return _KEY_WORDS.get(f"{table}.{key}") or _KEY_WORDS.get(key) or own_words(key)


def own_words(key: str) -> KeyWords:
    return KeyWords(capitalised(key.replace("_", " ")))


def value_in_words(value: Any, unit: str) -> str:
    """Format the value of a key, as a study file would hold it, in the unit of its `KeyWords`."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Mapping):
        return ", ".join(f"{name}: {value_in_words(item, unit)}" for name, item in value.items())
    if isinstance(value, list):
        return _list_in_words(value, unit)
    if not isinstance(value, int | float):
        return "written in Python" if str(value) == FROM_PYTHON else setting(value)
    if unit in (PERCENT, A_YEAR):
        return rate(value) + unit.removeprefix(PERCENT)
    if unit == YEARS:
        return counted(value, "year")
    return f"{value:,.10g}" if abs(value) >= 10_000 else setting(value)


def _list_in_words(items: list[Any], unit: str) -> str:
    """Format a list, the rows of a matrix, or steps of [from, rate]."""
    each = PERCENT if unit == A_YEAR else unit
    if not any(isinstance(item, list) for item in items):
        return ", ".join(value_in_words(item, each) for item in items)
    if each == PERCENT:
        return ", ".join(f"{value_in_words(level, each)} from {start:g}" for start, level in items)
    return "; ".join(value_in_words(item, each) for item in items)
