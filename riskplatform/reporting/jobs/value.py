"""The report of a valuation. A contract and a block share a page, but each has Greeks of its own."""

import math
from abc import abstractmethod
from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Any, TypeVar

from riskplatform.reporting import products
from riskplatform.reporting.assumptions import VALUATION_TABLES
from riskplatform.reporting.jobs.base import DataFiles, Paragraphs, StudyReport
from riskplatform.reporting.numbers import (
    amount,
    amount_and_error,
    counted,
    error_size,
    in_words,
    money_decimals,
    number,
    number_and_error,
    percent,
    rate,
    scaled,
    signed_in_words,
    solved_amount,
    to_error,
)
from riskplatform.reporting.opening import Chart, Tile
from riskplatform.reporting.sweep import extremes, table_of_points
from riskplatform.reporting.table import Table
from riskplatform.reporting.words.behaviours import behaviour_words
from riskplatform.reporting.words.contracts import describe_product
from riskplatform.risk import Estimate
from riskplatform.studies import BlockValueResult, Study, ValueResult
from riskplatform.studies.sweep import Record
from riskplatform.valuation.incentive import Incentive

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_Valued = TypeVar("_Valued", bound=ValueResult | BlockValueResult)
_MAIN_FIGURES = ("Value", "Net liability", "Net delta", "Net vega", "Net rho")
_EQUITY_FALL, _VOLATILITY_RISE, _RATES_FALL = "Markets fall 1%", "Volatility rises 1 point", "Rates fall 0.1 points"
MOST_SPANS_NAMED = 2
"""If surrender pays in more periods than this, the finding counts them and does not list them."""


class _ValueReport(StudyReport[_Valued]):
    template = "value.html"
    study_tables = VALUATION_TABLES

    @property
    def _behaviour(self) -> str:
        return behaviour_words(self.study, self.study.valuation.behaviour).clause

    @property
    def _basis(self) -> str:
        return f"Behaviour: “{self.study.valuation.behaviour}”. Engine: {self.result.engine} ({self.result.method})."

    @abstractmethod
    def _market_moves(self) -> dict[str, float]:
        """Return the change in the net liability under each of a few small moves, from its Greeks."""

    def chart(self) -> Chart:
        from riskplatform.reporting.figures import bars

        moves = [(name, Estimate(change, None)) for name, change in self._market_moves().items()]
        draw = partial(bars.changes, self.study, "Change in net liability", moves)
        caption = "From the Greeks, so a move the other way has the opposite effect. To the right hurts the insurer."
        return Chart(draw, "What moves the net liability", caption)

    def further_findings(self) -> list[str]:
        sweep = self.result.sweep
        return extremes(
            sweep,
            sweep.rows if sweep else [],
            "net_liability",
            "the net liability",
            partial(in_words, study=self.study),
        )

    def variants_table(self) -> Table:
        rows = [(name, *_main_figures(run.study, run.numbers())) for name, run in self.result.compared.items()]
        return Table(("Variant", *_MAIN_FIGURES), rows, range(1, 6))

    def sweep_table(self) -> Table:
        return table_of_points(self.result.sweep, _MAIN_FIGURES, partial(_main_figures, self.study))

    def sweep_figure(self) -> "Figure":
        from riskplatform.reporting.figures import sweep

        return sweep.valuations(self.result)


def _main_figures(study: Study, figures: Record) -> tuple[str, ...]:
    return (
        solved_amount(figures["value"], figures["error_estimate"], study),
        solved_amount(figures["net_liability"], figures["error_estimate"], study),
        number(figures["net_delta"], 4),
        "–" if figures["net_vega"] is None else amount(figures["net_vega"], study),
        amount(figures["net_rho"], study, -1),
    )


class ContractValueReport(_ValueReport[ValueResult]):
    def tiles(self) -> list[Tile]:
        result = self.result
        value, liability, option = (
            amount(Estimate(figure, result.error_estimate), self.study)
            for figure in (result.value, result.net_liability, result.surrender_option)
        )
        return [
            Tile("Value to the policyholder", value, f"on {self.subject.size}"),
            Tile("Insurer's net liability", liability, "guarantee payments, less fees and charges"),
            Tile(self._option, option, "included in the value"),
            Tile("Net delta", number(result.net_delta, 3), "per unit of account"),
        ]

    def _market_moves(self) -> dict[str, float]:
        result = self.result
        return {
            _EQUITY_FALL: -result.net_delta * self.study.contract.opening_account / 100,
            _VOLATILITY_RISE: result.net_vega / 100,
            _RATES_FALL: -result.net_rho / 1000,
        }

    @property
    def _option(self) -> str:
        return "Value over static behaviour" if self.study.contract.withdrawal_terms else "Surrender option"

    def headline(self) -> list[str]:
        result = self.result
        value = amount(Estimate(result.value, result.error_estimate), self.study)
        sentences = [
            f"If {self._behaviour}, the contract is worth {value} to its holder, on {self.subject.size}.",
            self._cost_against_fees(),
            *self._surrender_today(),
        ]
        if result.incentive and self.study.contract.surrender.allowed:
            sentences += _incentive_to_surrender(result.incentive)
        return sentences

    def details(self) -> Paragraphs:
        result = self.result
        yield self._greeks()
        yield self._engines()
        yield f"VIX {100 * result.vix:.2f}. {self._basis}"

    def sections(self) -> dict[str, Any]:
        from riskplatform.reporting.figures import surrender, withdrawals

        prices = {self.study.valuation.behaviour: self.result}
        return {
            "greeks": self._greeks(),
            "engines": self._engines(),
            "charges": self._smallest_charges(),
            "maps": withdrawals.drawings_of_maps(self.study, prices),
            "regions": surrender.drawing_of_regions(self.study, prices),
        }

    def own_data_files(self) -> DataFiles:
        if chosen := self.result.withdrawal_map:
            points = product(chosen.times.tolist(), chosen.bases.tolist(), chosen.accounts.tolist())
            rows = [
                {"time": time, "benefit_base": base, "account": account, "amount": withdrawn}
                for (time, base, account), withdrawn in zip(points, chosen.amounts.ravel().tolist(), strict=True)
            ]
            yield "withdrawal_map.csv", rows
        if region := self.result.surrender_region:
            rows = [
                {"time": time, "account_from": low, "account_to": None if math.isinf(high) else high}
                for time in region.times.tolist()
                for low, high in region.intervals(time)
            ]
            yield "surrender_region.csv", rows

    def _cost_against_fees(self) -> str:
        liability = self.result.net_liability
        error = self.result.error_estimate
        if abs(liability) <= max(error, 5e-5 * self.study.contract.premium):
            return "The fees and charges just pay for the guarantee."
        gap = amount(Estimate(abs(liability), error), self.study)
        return f"The guarantee costs {gap} {'more' if liability > 0 else 'less'} than the fees and charges bring in."

    def _surrender_today(self) -> list[str]:
        region = self.result.surrender_region
        ranges = []
        for low, high in region.intervals(0.0) if region else ():
            start = amount(low, self.study, -2)
            if math.isinf(high):
                ranges.append(f"above about {start}")
            else:
                ranges.append(f"between about {start} and {amount(high, self.study, -2)}")
        return [f"Today the policyholder would surrender with an account {', or '.join(ranges)}."] if ranges else []

    def _greeks(self) -> Table:
        result = self.result
        contract = self.study.contract
        error = result.error_estimate
        decimals = money_decimals(self.study)

        def greek(name: str, decimals: int) -> tuple[str, str]:
            shown, _, its_error = number_and_error(
                Estimate(getattr(result, name), result.greek_errors[name]), decimals
            ).partition(" ± ")
            return shown, its_error

        levels = (
            to_error(result.value, error),
            error_size(error),
            to_error(result.net_liability, error),
            error_size(error),
        )
        rows = [
            ("Present value", *levels),
            ("Delta, per unit of account", *greek("delta", 4), *greek("net_delta", 4)),
            ("Gamma, per unit of account", *greek("gamma", 3 + round(math.log10(contract.premium))), "", ""),
            ("Vega, per unit of volatility", *greek("vega", decimals), *greek("net_vega", decimals)),
            ("Rho, per unit of all rates", *greek("rho", decimals - 1), *greek("net_rho", decimals - 1)),
            (self._option, to_error(result.surrender_option, error), "", "", ""),
            ("Value under static behaviour", to_error(result.maturity_benefit or 0.0, error), "", "", ""),
        ]
        header = ("", "Value to the policyholder", "Numerical error", "Insurer's net liability", "Numerical error")
        return Table(header, rows, range(1, 5))

    def _engines(self) -> Table:
        rows = []
        for row in self.result.comparison:
            if price := row.price:
                levels = (to_error(level, price.error_estimate) for level in (price.value, price.net_liability))
                rows.append((row.engine, *levels, error_size(price.error_estimate, 1), f"{row.seconds:.2f}"))
        return Table(("Engine", "Value", "Net liability", "Numerical error", "Seconds"), rows, range(1, 5))

    def _smallest_charges(self) -> Table | None:
        incentive = self.result.incentive
        if not incentive or incentive.removed:
            return None
        rows = [(str(year), percent(charge, 2)) for year, charge in enumerate(incentive.smallest_charges, start=1)]
        return Table(("Contract year", "Smallest charge"), rows, range(1, 2))


def _incentive_to_surrender(incentive: Incentive) -> list[str]:
    if incentive.removed:
        return ["The surrender charges outrun the fees, so surrender never pays."]
    periods = incentive.periods
    if len(periods) > MOST_SPANS_NAMED:
        spans = f"in {len(periods)} spans of time between years {periods[0][0]:.3g} and {periods[-1][1]:.3g}"
    else:
        spans = " and ".join(f"from year {start:.3g} to {end:.3g}" for start, end in periods)
    if incentive.exact:
        verdict = f"Surrender pays {spans}, if the account is large enough."
    else:
        verdict = f"The charges do not rule out surrender {spans}."
    if incentive.smallest_charge_rate is None or incentive.smallest_charges[0] > 0.9:
        return [verdict]
    enough = math.ceil(incentive.smallest_charge_rate * 1e5 - 1e-6) / 1e5  # rounded up, so that it is still enough
    first_charge = percent(incentive.smallest_charges[0], 1)
    return [
        verdict,
        f"A surrender charge of {rate(enough)} for each year left would rule it out, as would charges that "
        f"start at {first_charge}.",
    ]


class BlockValueReport(_ValueReport[BlockValueResult]):
    def tiles(self) -> list[Tile]:
        result = self.result
        study = self.study
        moves = self._market_moves()
        share = f"{percent(result.net_liability / result.account, 1)} of the accounts" if result.account else ""
        return [
            Tile("Net liability", in_words(Estimate(result.net_liability, result.standard_error), study), share),
            Tile(
                "Account value",
                in_words(result.account, study),
                f"in {counted(self._n_policies, 'policy', 'policies')}",
            ),
            *(
                Tile(name, signed_in_words(moves[name], study), "to the net liability")
                for name in (_EQUITY_FALL, _RATES_FALL)
            ),
        ]

    def _market_moves(self) -> dict[str, float]:
        result = self.result
        totals = result.numbers()
        return {
            _EQUITY_FALL: -totals["net_delta"] * result.account / 100,
            **({} if result.net_vega is None else {_VOLATILITY_RISE: result.net_vega / 100}),
            _RATES_FALL: -totals["net_rho"] / 1000,
        }

    @property
    def _n_policies(self) -> int:
        assert self.result.breakdown is not None
        return sum(self.result.breakdown.policies)

    def headline(self) -> list[str]:
        result = self.result
        breakdown = result.breakdown
        assert breakdown is not None
        holders = "the policy has" if self._n_policies == 1 else f"the {self._n_policies:,} policies have"
        liability = in_words(Estimate(result.net_liability, result.standard_error), self.study)
        if result.standard_error:
            liability += f" ± {in_words(Estimate(result.standard_error, result.standard_error), self.study)}"
        share = (
            f", or {percent(result.net_liability / result.account, 1)} of the account value" if result.account else ""
        )
        sentences = [f"If {self._behaviour}, {holders} a net liability of {liability}{share}."]
        if len(breakdown.products) > 1:
            by_product = breakdown.columns[1].by_product
            largest = breakdown.products[by_product.argmax()]
            sentences.append(
                f"The product {largest} ({describe_product(self.study, largest)}) has the highest, "
                f"{in_words(by_product.max(), self.study)}."
            )
        moves = self._market_moves()
        equity_fall, rates_fall = self._effect(moves[_EQUITY_FALL]), self._effect(moves[_RATES_FALL])
        return [
            *sentences,
            f"A fall of 1% in every index {equity_fall}, and a fall of 10 basis points in all rates {rates_fall}.",
        ]

    def details(self) -> Paragraphs:
        yield self._greeks()
        yield f"{'' if self.result.standard_error is None else '± is one standard error. '}{self._basis}"

    def sections(self) -> dict[str, Any]:
        from riskplatform.reporting.figures import block

        contract_parts = dict.fromkeys(("engines", "charges", "maps", "regions"))
        return contract_parts | {"greeks": self._greeks(), "greeks_figure": partial(block.greeks, self.result)}

    def own_data_files(self) -> DataFiles:
        yield "policies.csv", self.result.policy_table()

    def constant_mix_note(self) -> list[str]:
        projects_each_fund = self.result.engine == "monte-carlo"
        return [] if projects_each_fund else products.constant_mix_error(self.result)

    def _effect(self, change: float) -> str:
        return f"{'raises' if change >= 0 else 'lowers'} the total by {in_words(abs(change), self.study)}"

    def _greeks(self) -> Table:
        result = self.result

        def change(move: float, slope: Estimate, grid_error: float | None) -> tuple[str, str]:
            """Return the change with any standard error, and then the numerical error of one that was solved."""
            if slope.error is not None:
                return amount_and_error(scaled(slope, move), self.study), ""
            shown, _, error = amount_and_error(scaled(Estimate(slope.value, grid_error), move), self.study).partition(
                " ± "
            )
            return shown, error

        rows = [
            ("Delta: index up 1%", index, *change(0.01, delta, result.delta_errors[index]))
            for index, delta in result.deltas.items()
        ]
        gamma = change(0.1**2 / 2, result.gamma, result.gamma_error)
        rows.append(("Gamma: a move of 10% either way, beyond delta", "all indices", *gamma))
        rows += [
            ("Key-rate rho: up 10 basis points", f"{term}-year zero rate", *change(0.001, rho, result.rho_errors[term]))
            for term, rho in result.rhos.items()
        ]
        if result.net_vega is not None:
            vega = change(0.01, Estimate(result.net_vega, None), result.vega_error)
            rows.append(("Vega: volatility up one point", "equity indices", *vega))
        header = ("Greek", "Of", "Change in net liability", "Numerical error")
        n_columns = 4 if any(row[3] for row in rows) else 3
        return Table(header[:n_columns], [row[:n_columns] for row in rows], range(2, n_columns), grouped=True)
