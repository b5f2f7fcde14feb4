"""The report of a fair fee."""

from functools import partial
from typing import TYPE_CHECKING, Any

from riskplatform.config.changes import key_path, value_at
from riskplatform.reporting import products
from riskplatform.reporting.assumptions import VALUATION_TABLES
from riskplatform.reporting.jobs.base import Paragraphs, StudyReport
from riskplatform.reporting.numbers import error_size, rate, to_error
from riskplatform.reporting.opening import Chart, Tile
from riskplatform.reporting.sweep import extremes, table_of_points
from riskplatform.reporting.table import Table
from riskplatform.reporting.words.behaviours import behaviour_words
from riskplatform.reporting.words.names import capitalised
from riskplatform.studies import FairFeeResult
from riskplatform.studies.fair_fee.root_search import FEE_MULTIPLIER, FEE_RATE

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TITLES = ("Fair value", "Numerical error")
_KEY_WORDS = {
    FEE_RATE: "yearly rider fee",
    FEE_MULTIPLIER: "multiple of the rider fees",
    "contract.fee.cap": "cap on the yearly rider fee",
    "contract.surrender.charge_rate": "surrender charge for each year left",
    "contract.withdrawal.rate": "yearly withdrawal rate",
    "contract.roll_up": "roll-up rate",
    "contract.annual_roll_up": "roll-up rate",
}
"""The keys that are usually solved for. All but the multiple are rates."""


class FairFeeReport(StudyReport[FairFeeResult]):
    template = "fair_fee.html"
    study_tables = VALUATION_TABLES

    def tiles(self) -> list[Tile]:
        result = self.result
        tiles = [Tile(f"Fair {self._key_words}", self._fair, "at which the net liability is zero")]
        if (given := self._given) is not None:
            tiles.append(Tile("In the study", rate(given) if self._is_rate else f"{given:,.6g}", "as it was given"))
        error = (
            f"{error_size(100 * result.error_estimate, 1)}%" if self._is_rate else error_size(result.error_estimate, 1)
        )
        return [*tiles, Tile("Numerical error", error, "either way")]

    def chart(self) -> Chart:
        from riskplatform.reporting.figures import policy

        draw = partial(policy.fair_value, self.result, capitalised(self._key_words), self._is_rate)
        caption = "Above zero, the guarantee costs more than the fees and charges bring in."
        return Chart(draw, "Where the fees just pay for the guarantee", caption)

    def headline(self) -> list[str]:
        result = self.result
        clause = behaviour_words(self.study, self.study.valuation.behaviour).clause
        sentences = [
            f"If {clause}, the fees and charges just pay for the guarantee when the {self._key_words} is {self._fair}."
        ]
        if result.key == FEE_MULTIPLIER:
            sentences.append(
                f"That is, every policy's rider fee would be {self._fair} times the one that it was given."
            )
        if result.touches and result.fair == 0:
            sentences.append(
                "There the policyholder does best to leave at once, free of charge, so nothing is at stake."
            )
        elif result.touches:
            sentences.append(
                "Leaving costs nothing today, so from there on a policyholder does best to leave at once: "
                "the value touches the premium, and no higher fee makes a profit."
            )
        return sentences

    def further_findings(self) -> list[str]:
        sweep = self.result.sweep
        return extremes(sweep, sweep.rows if sweep else [], "fair", f"the fair {self._key_words}", self._spoken)

    def details(self) -> Paragraphs:
        yield self._pairs() if self.result.pairs else self._solution()
        yield f"Behaviour: “{self.study.valuation.behaviour}”."

    def sections(self) -> dict[str, Any]:
        return {"fair_fee": self._solution(), "pairs": self._pairs()}

    def variants_table(self) -> Table:
        rows = [(name, *_cells(variant.fair, variant.error_estimate)) for name, variant in self.result.compared.items()]
        return Table(("Variant", *_TITLES), rows, range(1, 3))

    def sweep_table(self) -> Table:
        return table_of_points(self.result.sweep, _TITLES, lambda point: _cells(point["fair"], point["error_estimate"]))

    def sweep_figure(self) -> "Figure":
        from riskplatform.reporting.figures import sweep

        return sweep.fair_values(self.result)

    def constant_mix_note(self) -> list[str]:
        return products.constant_mix_error(self.result)

    @property
    def _key_words(self) -> str:
        if self.result.key == FEE_RATE and self.study.contract.fee.reads_vix:
            return "fixed part of the yearly rider fee"
        return _KEY_WORDS.get(self.result.key, f"value of {self.result.key}")

    @property
    def _is_rate(self) -> bool:
        return self.result.key in _KEY_WORDS and self.result.key != FEE_MULTIPLIER

    @property
    def _fair(self) -> str:
        fair, error = self.result.fair, self.result.error_estimate
        return f"{to_error(100 * fair, 100 * error, most=4)}%" if self._is_rate else to_error(fair, error)

    def _spoken(self, value: float) -> str:
        return f"{100 * value:.4g}%" if self._is_rate else f"{value:,.5g}"

    @property
    def _given(self) -> float | None:
        """The study's own value of the key, if that is one number."""
        given = value_at(self.study, key_path(self.result.key))
        return given if isinstance(given, float) else None

    def _solution(self) -> Table:
        result = self.result
        row = (result.key, *_cells(result.fair, result.error_estimate), result.engine)
        return Table(("Key", *_TITLES, "Engine"), [row], range(1, 3))

    def _pairs(self) -> Table:
        result = self.result
        rows = [(f"{pair.given:g}", *_cells(pair.fair, pair.error_estimate)) for pair in result.pairs]
        return Table((str(result.over), f"Fair {result.key}", "Numerical error"), rows, range(3))


def _cells(fair: float | None, error: float | None) -> tuple[str, str]:
    if fair is None or error is None:
        return "none is fair", ""
    return to_error(fair, error), error_size(error, 1)
