"""The report of a stress study."""

from functools import partial
from typing import Any

from riskplatform.reporting.assumptions import SIMULATION_TABLES
from riskplatform.reporting.jobs.base import DataFiles, Paragraphs, StudyReport
from riskplatform.reporting.numbers import (
    amount,
    amount_and_error,
    in_words,
    loss_or_gain,
    number,
    percent,
    signed,
    signed_and_error,
    signed_in_words,
)
from riskplatform.reporting.opening import Chart, Tile
from riskplatform.reporting.table import Table
from riskplatform.reporting.words.behaviours import behaviour_words
from riskplatform.reporting.words.hedges import hedge_words, instruments_of
from riskplatform.reporting.words.names import behaviour_label, market_shock_label, shock_label
from riskplatform.reporting.words.shocks import shock_clause
from riskplatform.risk import Estimate
from riskplatform.studies import StressResult
from riskplatform.studies.stress.cases import joint_shocks
from riskplatform.studies.stress.result import StressMetrics
from riskplatform.studies.stress.reverse import Breach, ShockAxis
from riskplatform.studies.stress.trials import NO_SHOCK

MOST_SHOCKS_CHARTED = 8
MEANINGS = {
    "income_delay": (
        "A change in when income starts reaches only the policies that are not drawing yet, and none starts before its "
        "next withdrawal date."
    ),
    "utilisation": (
        "Utilisation is the share of the contract amount that is taken while the account lasts, whereas a shock to "
        "withdrawals goes on once it is empty."
    ),
    "worst_case": (
        "Optimal policyholders do what is best for themselves, and worst-case ones what costs the insurer most. The "
        "two differ because fees leave the account for others."
    ),
    "mortality": "Under mortality and longevity the actual death rates change, while the hedge keeps its table.",
    "catastrophe": "A catastrophe adds deaths within the next twelve months, which the hedge does not foresee.",
}


class StressReport(StudyReport[StressResult]):
    template = "stress.html"
    study_tables = (*SIMULATION_TABLES, "stress")

    def tiles(self) -> list[Tile]:
        study = self.study
        base = self.result.base
        unhedged = f"against {in_words(base.unhedged_cte, study, -1)} with no hedge"
        tiles = [
            Tile("Net liability", in_words(base.net_liability, study), "before any shock"),
            Tile(f"Hedged {self._tail}", in_words(base.hedged_cte, study, -1), unhedged),
        ]
        for label, rises in (
            ("Worst shock to behaviour", self._behaviour_rises),
            ("Worst with a market shock", self._joint_rises),
        ):
            if rises:
                worst, rise = max(rises, key=lambda named: named[1].value)
                tiles.append(Tile(label, signed_in_words(rise, study, -1), f"to that CTE, under “{worst}”"))
        return tiles

    def chart(self) -> Chart:
        from riskplatform.reporting.figures import bars

        rises = self._behaviour_rises or self._joint_rises or [("no shock", Estimate(0.0, None))]
        worst = sorted(rises, key=lambda named: -named[1].value)[:MOST_SHOCKS_CHARTED]
        caption = (
            "To the right hurts the insurer. The hedge goes on assuming what it did. Whiskers are one standard error."
        )
        of_all = f": the worst {len(worst)} of {len(rises)}" if len(rises) > len(worst) else ""
        draw = partial(bars.changes, self.study, f"Change in hedged {self._tail}", worst)
        return Chart(draw, f"Which assumption hurts most{of_all}", caption)

    def headline(self) -> list[str]:
        result = self.result
        study = self.study
        base = result.base
        tail = (
            f"The worst {100 - result.level:g}% of outcomes ({self._tail}) average "
            f"{loss_or_gain(base.unhedged_cte, study, -1)} with no hedge"
        )
        if instruments_of(study.strategies[result.strategy], study):
            tail += (
                f", and {loss_or_gain(base.hedged_cte, study, -1)} with {hedge_words(study, result.strategy)}, "
                f"whose mean P&L is {signed_in_words(base.hedged_mean, study, -1)}"
            )
        return [
            f"If {behaviour_words(study, result.behaviour).clause}, the net liability is "
            f"{in_words(base.net_liability, study)} on {self.subject.size}.",
            f"{tail}.",
            *self._worst_behaviour_shocks()[:1],
            *self._worst_ordinary_shock(),
        ]

    def further_findings(self) -> list[str]:
        return [
            *self._worst_behaviour_shocks()[1:],
            *self._worst_joint_shock(),
            *self._smallest_shocks_that_end_the_profit(),
        ]

    def details(self) -> Paragraphs:
        scenarios = self.result.scenarios
        yield self._shocks()
        yield self._reverse_stress()
        yield f"Hedged {self._tail}:"
        yield self._matrix("cte")
        errors = "" if scenarios.starts else " ± is one standard error, and is paired for a change."
        yield f"{scenarios.n_paths:,} {scenarios.description}. Shocks show changes.{errors}"
        yield f"Behaviour: “{self.result.behaviour}”. Strategy: “{self.result.strategy}”."

    def sections(self) -> dict[str, Any]:
        from riskplatform.reporting.figures import stress as figures

        result = self.result
        return {
            "tornado": result.shocks and partial(figures.tornado, result),
            "shocks": self._shocks(),
            "meanings": self._meanings(),
            "not_joint": self._not_joint,
            "reverse": self._reverse_stress(),
            "matrices": {measure: self._matrix(measure) for measure in ("cte", "extra_cte", "mean", "sd")},
            "joint": self._joint_shocks(),
            "joint_figure": result.markets and partial(figures.joint, result),
        }

    def behaviours_used(self) -> list[str]:
        compared = [name for name in self.result.compared_behaviours if name in self.study.named_behaviours]
        return list(dict.fromkeys([*super().behaviours_used(), *compared]))

    def own_data_files(self) -> DataFiles:
        matrix = [
            {"actual": actual, "assumed": assumed} | mismatch.figures()
            for (actual, assumed), mismatch in self.result.matrix.items()
        ]
        yield "matrix.csv", matrix
        breaches = [
            {"assumption": name, "key": search.dial.key, "line": line} | breach.figures()
            for name, search in self.result.reverse.items()
            for line, breach in (("limit", search.limit), ("profit", search.profit))
        ]
        yield "reverse.csv", breaches

    def variants_table(self) -> Table:
        rows = []
        for name, variant in self.result.compared.items():
            worst = next(iter(variant.shocks), None)
            shock = "–" if worst is None else f"{worst}: {signed(variant.shocks[worst].hedged_cte, variant.study)}"
            liability = amount(variant.base.net_liability, variant.study)
            rows.append((name, liability, amount_and_error(variant.base.hedged_cte, variant.study), shock))
        return Table(("Variant", "Net liability", "Hedged CTE", "Worst shock to it"), rows, range(1, 4))

    @property
    def _tail(self) -> str:
        return f"CTE {self.result.level:g}"

    @property
    def _not_joint(self) -> list[str]:
        return [name for name in self.result.shocks if name not in joint_shocks(self.study)]

    @property
    def _has_a_profit_to_lose(self) -> bool:
        return any(search.profit.status != "already" for search in self.result.reverse.values())

    @property
    def _behaviour_rises(self) -> list[tuple[str, Estimate]]:
        """Each shock to behaviour, with the change that it makes in the hedged CTE."""
        return [(self._shock(name), change.hedged_cte) for name, change in self.result.shocks.items()]

    @property
    def _joint_rises(self) -> list[tuple[str, Estimate]]:
        """The same for each pair of a market shock and a shock to behaviour, or a market shock that has no pair."""
        rises = []
        for name, joint in self.result.markets.items():
            market = market_shock_label(self.study, name)
            pairs = [(f"{market} + {self._shock(shock)}", rise.hedged_cte) for shock, rise in joint.together.items()]
            rises += pairs or [(market, joint.alone.hedged_cte)]
        return rises

    def _shock(self, name: str) -> str:
        return shock_label(self.study, name)

    def _worst_behaviour_shocks(self) -> list[str]:
        study = self.study
        shocks = self.result.shocks
        harmful = [name for name, change in shocks.items() if change.hedged_cte.value > 0]
        if not harmful:
            return ["No shock to behaviour worsens the hedged tail."] if shocks else []
        worst = shocks[harmful[0]]
        sentences = [
            f"The hedged tail suffers most if {shock_clause(study, harmful[0])}: that adds "
            f"{in_words(worst.hedged_cte, study, -1)} to {self._tail}, and changes the net liability by "
            f"{signed_in_words(worst.net_liability, study)}."
        ]
        if len(harmful) > 1:
            added = in_words(shocks[harmful[1]].hedged_cte, study, -1)
            sentences.append(f"The next worst is if {shock_clause(study, harmful[1])}, which adds {added}.")
        dearest = max(shocks, key=lambda name: shocks[name].net_liability)
        rise = shocks[dearest].net_liability
        if dearest != harmful[0] and rise > 0:
            sentences.append(
                f"The net liability rises most if {shock_clause(study, dearest)}, by {in_words(rise, study)}."
            )
        return sentences

    def _worst_ordinary_shock(self) -> list[str]:
        """If the worst shock makes policyholders efficient, name the worst that only moves an assumed habit."""
        shocks = self.study.stress.shocks or {}
        harmful = [name for name, change in self.result.shocks.items() if change.hedged_cte.value > 0]
        is_extreme = {name: bool(shocks[name].optimal or shocks[name].worst_case) for name in harmful}
        moves_deaths = {name: shocks[name].mortality != 1 or shocks[name].catastrophe for name in harmful}
        ordinary = [name for name in harmful if not (is_extreme[name] or moves_deaths[name])]
        if not (ordinary and is_extreme[harmful[0]]):
            return []
        added = in_words(self.result.shocks[ordinary[0]].hedged_cte, self.study, -1)
        return [
            "Such efficient behaviour is no forecast. Of the ordinary assumptions, the tail suffers most if "
            f"{shock_clause(self.study, ordinary[0])}, which adds {added}."
        ]

    def _worst_joint_shock(self) -> list[str]:
        if not self._joint_rises:
            return []
        worst, rise = max(self._joint_rises, key=lambda named: named[1].value)
        opening = "Of the pairs that were run with a market shock" if self._not_joint else "With a market shock too"
        return [
            f"{opening}, the worst is “{worst}”, which changes {self._tail} by {signed_in_words(rise, self.study, -1)}."
        ]

    def _smallest_shocks_that_end_the_profit(self) -> list[str]:
        """Name the two assumptions that need to move through the smallest share of their range."""
        searches = self.result.reverse
        if not searches:
            return []
        if not self._has_a_profit_to_lose:
            return ["Even before any shock, the hedged P&L is not a profit on average."]
        reached = []
        for name, search in searches.items():
            if breach := search.profit.at:
                start, *_, end = search.dial.rungs
                share_of_range = abs(breach.value - start) / abs(end - start)
                reached.append((share_of_range, f"“{name}” at {_position(search.dial, breach.value)}"))
        profit = f"The hedged mean profit of {in_words(self.result.base.hedged_mean, self.study)}"
        if not reached:
            return [f"{profit} survives every assumption's whole range."]
        return [f"{profit} is gone with {', or with '.join(label for _, label in sorted(reached)[:2])}."]

    def _meanings(self) -> list[str]:
        """Explain those of the study's shocks whose names leave room for doubt."""
        shocks = (self.study.stress.shocks or {}).values()
        keys = {key for shock in shocks for key, value in shock if value != getattr(NO_SHOCK, key)}
        return [meaning for key, meaning in MEANINGS.items() if key in keys]

    def _shocks(self) -> Table:
        base = self.result.base
        levels = (
            amount_and_error(level, self.study) for level in (base.hedged_cte, base.unhedged_cte, base.hedged_mean)
        )
        rows = [("Before any shock", amount(base.net_liability, self.study), *levels)]
        rows += [(self._shock(name), *self._changes(change)) for name, change in self.result.shocks.items()]
        header = ("Shock", "Net liability", f"Hedged {self._tail}", f"Unhedged {self._tail}", "Hedged mean P&L")
        return Table(header, rows, range(1, 5))

    def _matrix(self, measure: str) -> Table:
        """Tabulate one field of `Mismatch`, with a row for each actual behaviour and a column for each assumed one."""
        names = self.result.compared_behaviours
        show = signed_and_error if measure == "extra_cte" else amount_and_error
        rows = [
            (
                behaviour_label(self.study, actual),
                *(show(getattr(self.result.matrix[actual, assumed], measure), self.study) for assumed in names),
            )
            for actual in names
        ]
        header = ("Actual behaviour", *(f"Hedge assumes {behaviour_label(self.study, name)}" for name in names))
        return Table(header, rows, range(1, len(header)))

    def _joint_shocks(self) -> Table:
        rows = []
        for key, joint in self.result.markets.items():
            market = market_shock_label(self.study, key)
            rows.append((market, "none", *self._changes(joint.alone)[:3], ""))
            for name, change in joint.together.items():
                interaction = signed_and_error(joint.interaction[name].hedged_cte, self.study)
                rows.append((market, self._shock(name), *self._changes(change)[:3], interaction))
        measures = ("Net liability", f"Hedged {self._tail}", f"Unhedged {self._tail}", "Interaction, hedged")
        return Table(("Market", "Behaviour shock", *measures), rows, range(2, 6), grouped=True)

    def _reverse_stress(self) -> Table:
        rows = []
        for name, search in self.result.reverse.items():
            axis = search.dial
            rows.append(
                (name, _position(axis, axis.rungs[0]), _breach(axis, search.limit), _breach(axis, search.profit))
            )
        limit = f"Hedged {self._tail} exceeds {amount(self.result.limit, self.study)} at"
        header = ("Assumption", "Now", limit, "Mean profit is gone at")
        n_columns = 4 if self._has_a_profit_to_lose else 3
        return Table(header[:n_columns], [row[:n_columns] for row in rows], range(1, n_columns))

    def _changes(self, change: StressMetrics) -> list[str]:
        simulated = change.hedged_cte, change.unhedged_cte, change.hedged_mean
        return [signed(change.net_liability, self.study), *(signed_and_error(rise, self.study) for rise in simulated)]


def _breach(axis: ShockAxis, breach: Breach) -> str:
    if breach.at is None:
        return "already" if breach.status == "already" else f"not even at {_position(axis, axis.rungs[-1])}"
    position = _position(axis, breach.at.value)
    if axis.key == "income_delay" and breach.at.error:
        return f"{position.removesuffix(' years')} ± {_position(axis, breach.at.error)}"
    return f"{position} ± {_position(axis, breach.at.error).strip('× ')}" if breach.at.error else position


def _position(axis: ShockAxis, value: float) -> str:
    if axis.key == "income_delay":
        return f"{number(abs(value), 1)} years"
    if axis.key in ("lapses", "withdrawals", "utilisation", "mortality"):
        return f"× {number(value, 2)}"
    return number(value, 2) if axis.key == "slope" else percent(value, 1)
