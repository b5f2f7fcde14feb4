"""The words for what a study is about, and for its figures."""

from collections.abc import Collection
from typing import NamedTuple

from riskplatform.reporting.numbers import in_words, money_unit
from riskplatform.reporting.words.names import capitalised
from riskplatform.studies import Study
from riskplatform.studies.hedge.earnings import PARTS

EARNINGS_LABELS = {part: part for part in PARTS} | {"time": "theta and fees", "mix": "fund mix"}
"""The name under which each source of a hedge's earnings is shown."""


class Subject(NamedTuple):
    """How a report speaks of one contract, of a list of them, or of an in-force block."""

    name: str
    size: str
    """Such as "a premium of 100"."""
    base: str
    """What a band, a limit or a turnover is a share of."""
    currency: str
    is_one_contract: bool = False

    @classmethod
    def of(cls, study: Study, tables: Collection[str]) -> "Subject":
        """Return the words for a job that reads these tables of the study."""
        if study.block:
            size = f"accounts of {in_words(study.proxy_contract.premium, study)}"
            unit = money_unit(study)
            currency = "the policies' currency" + (f" ({unit.suffix} is {unit.name})" if unit.suffix else "")
            return cls("an in-force block", size, "today's accounts", currency)
        contracts = [study.contract]
        if "contracts" in tables:
            contracts = list(study.contracts_by_key(for_capital="capital" in tables).values())
        premium = f"{sum(contract.premium for contract in contracts):,.10g}"
        if len(contracts) == 1:
            return cls("one contract", f"a premium of {premium}", "the premium", "the premium's currency", True)
        name = f"{len(contracts)} contracts together"
        return cls(name, f"premiums of {premium}", "the total premium", "the contracts' currency")


class FigureWords(NamedTuple):
    """How a report speaks of a figure that a search reads."""

    label: str
    """It can follow "the"."""
    is_money: bool = True
    is_share: bool = False

    @property
    def title(self) -> str:
        return capitalised(self.label)


_FIGURE_WORDS = {
    "mean": FigureWords("mean P&L"),
    "sd": FigureWords("standard deviation"),
    "costs": FigureWords("trading cost"),
    "sd_reduction": FigureWords("reduction in the standard deviation", is_money=False, is_share=True),
    "cte95_reduction": FigureWords("reduction in the CTE 95", is_money=False, is_share=True),
    "vm21.total": FigureWords("VM-21 reserve plus C-3"),
    "vm21.reserve": FigureWords("VM-21 reserve"),
    "vm21.c3": FigureWords("C-3 charge"),
    "economic.var": FigureWords("one-year VaR"),
    "economic.cte": FigureWords("one-year CTE"),
    "solvency2.hedged.total": FigureWords("Solvency II requirement"),
}


def figure_words(name: str) -> FigureWords:
    """Return the words for a figure. One that has none of its own goes by its name in the JSON."""
    table, _, key = name.partition(".")
    if table in ("cte", "var"):
        return FigureWords(f"{'CTE' if table == 'cte' else 'VaR'} {key}")
    if table == "turnover":
        return FigureWords(f"turnover in {key}", is_money=False)
    if table == "effectiveness":
        return FigureWords(key.replace("r_squared", "R²").replace("_", " "), is_money=False, is_share=True)
    return _FIGURE_WORDS.get(name) or FigureWords(f"figure {name}")
