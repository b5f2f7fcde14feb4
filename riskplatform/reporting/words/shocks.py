"""What a shock to behaviour does, in words."""

from riskplatform.reporting.numbers import counted, listed, rate
from riskplatform.reporting.words.names import custom_name, is_custom, label_of
from riskplatform.studies import Study


def shock_clause(study: Study, name: str) -> str:
    """Return words that can follow "if", with the shock's label after them if it has one."""
    shock = (study.stress.shocks or {}).get(name)
    if shock is None or is_custom(shock):
        return f"the shock {custom_name(shock) if shock else f'“{name}”'} applies"
    when = f"after {counted(shock.mass_lapse_at, 'year')}" if shock.mass_lapse_at else "today"
    if shock.mass_lapse_at and (shock.mass_lapse_from or ("issue" if study.block else "today")) == "issue":
        when += " since issue"
    delay = f"{counted(abs(shock.income_delay), 'year')} {'later' if shock.income_delay > 0 else 'earlier'}"
    slope = f"have a dynamic slope of {shock.slope:g}" if shock.slope else "no longer depend on the moneyness"
    clauses = [
        _multiplied("lapse rates", shock.lapses),
        f"a further {rate(shock.extra_lapses)} lapse each year" if shock.extra_lapses else "",
        f"lapses {slope}" if shock.slope is not None else "",
        _multiplied("withdrawals", shock.withdrawals),
        _multiplied("excess withdrawals", shock.excess_withdrawals),
        f"income starts {delay}" if shock.income_delay else "",
        _multiplied("utilisation rates", shock.utilisation),
        f"{rate(shock.mass_lapse)} of policies lapse {when}" if shock.mass_lapse else "",
        _switching(shock.optimal, "optimal behaviour"),
        _switching(shock.static, "never surrendering"),
        _switching(shock.worst_case, "what costs the insurer most"),
        _multiplied("death rates", shock.mortality),
        f"a catastrophe adds {rate(shock.catastrophe)} to the next year's death rates" if shock.catastrophe else "",
    ]
    clause = listed(list(filter(None, clauses))) or "nothing changes"
    return f"{clause} (“{label}”)" if (label := label_of(shock)) else clause


def _multiplied(what: str, multiple: float) -> str:
    return "" if multiple == 1 else f"{what} {'rise' if multiple > 1 else 'fall'} by {rate(abs(multiple - 1))}"


def _switching(share: float, behaviour: str) -> str:
    return f"{'all' if share == 1 else f'{rate(share)} of'} policyholders switch to {behaviour}" if share else ""
