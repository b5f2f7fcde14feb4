"""The report of a fair fee."""

from typing import TYPE_CHECKING, Any

from riskplatform.reporting import products
from riskplatform.reporting.assumptions import VALUATION_TABLES
from riskplatform.reporting.jobs.base import Paragraphs, StudyReport
from riskplatform.reporting.numbers import error_size, to_error
from riskplatform.reporting.sweep import table_of_points
from riskplatform.reporting.table import Table
from riskplatform.reporting.wording import behaviour_words
from riskplatform.studies import FairFeeResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TITLES = ("Fair value", "Error estimate")


class FairFeeReport(StudyReport[FairFeeResult]):
    template = "fair_fee.html"
    study_tables = VALUATION_TABLES

    def finding(self) -> list[str]:
        result = self.result
        fair = to_error(result.fair, result.error_estimate)
        behaviour = behaviour_words(self.study, self.study.valuation.behaviour)
        sentences = [f"If {behaviour.clause}, the net liability is zero when {result.key} is {fair}."]
        if result.key == "block.fee_multiplier":
            sentences.append(f"That is, every policy's rider fee would be {fair} times the one that it was given.")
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

    def _solution(self) -> Table:
        result = self.result
        row = (result.key, *_cells(result.fair, result.error_estimate), result.engine)
        return Table(("Key", *_TITLES, "Engine"), [row], range(1, 3))

    def _pairs(self) -> Table:
        result = self.result
        rows = [(f"{pair.given:g}", *_cells(pair.fair, pair.error_estimate)) for pair in result.pairs]
        return Table((str(result.over), f"Fair {result.key}", "Error estimate"), rows, range(3))


def _cells(fair: float | None, error: float | None) -> tuple[str, str]:
    if fair is None or error is None:
        return "none is fair", ""
    return to_error(fair, error), error_size(error, 1)
