"""The `[block]` table: where the policies come from, and the terms that they share."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, PlainValidator, TypeAdapter, ValidationInfo, ValidatorFunctionWrapHandler, model_validator

from riskplatform.contracts import Contract
from riskplatform.contracts.mortality import Mortality
from riskplatform.contracts.surrender import Surrender
from riskplatform.contracts.withdrawal import Excess
from riskplatform.errors import InputError, described, suggest
from riskplatform.inforce.product import DatesPerYear, Product, ProductFee, ProductWithdrawal, refuse_particulars
from riskplatform.inforce.riders import BUILT_IN, checked_riders
from riskplatform.inforce.synthetic import INCOME_PRODUCTS
from riskplatform.markets import Curve, Indices
from riskplatform.numerics.arrays import Floats
from riskplatform.parameters import (
    Day,
    File,
    Folder,
    Integer,
    KeyProblem,
    NonNegative,
    Number,
    Parameters,
    Share,
    Usual,
)
from riskplatform.quantities import ANNUITY_RATE, FEE, FUND_FEE
from riskplatform.tables import DateOrder, ReadsFiles, Source, Unit
from riskplatform.tables.policies.folder import InforceFolder, read_inforce_folder

LEAST_EQUITY_VOLATILITY = 0.1
"""A data folder does not say which indices are equities, so those at least this volatile count as such."""

_FILES: TypeAdapter[dict[str, File]] = TypeAdapter(dict[str, File])


def _scenarios(given: Any, info: ValidationInfo) -> str | dict[str, File]:
    if isinstance(given, dict):
        return _FILES.validate_python(given, context=info.context)
    if not isinstance(given, str) or given not in ("model", "data"):
        raise ValueError(f'is {described(given)}, but must be "model", "data", or a table with a file for each index.')
    return str(given)


class FundMix(Parameters):
    """A fund in which a block's policies invest.

    Parameters
    ----------
    mix
        The fund's share in each index, by name. The shares add up to 1, and are restored monthly.
    fee
        The fund's fee a year, of which a twelfth is taken each month.
    """

    mix: dict[str, Share]
    fee: Annotated[Share, FUND_FEE] = 0.0

    @model_validator(mode="after")
    def _adds_up(self) -> Self:
        if abs((total := sum(self.mix.values())) - 1) > 0.0015:  # thirds may be typed to three places
            raise KeyProblem("mix", f"adds up to {total:g}, but must add up to 1.")
        return self


class InForce(ReadsFiles):
    """An in-force block: where its policies come from, and the terms that they share.

    Parameters
    ----------
    file
        The policy file, with a row for each policy in force: CSV, Parquet, a workbook or a DataFrame. Give this,
        `synthetic` or `data`.
    policies
        Another name for `file`, which reads better with a pandas or polars DataFrame.
    synthetic
        The number of random policies to make up, for trying the platform without a file.
    synthetic_income
        The share of those that are GLWBs as they are sold today, with a roll-up and payout rates by age.
    data
        A folder in the layout of Gan and Valdez's public data set. It supplies the funds, the mortality and the market,
        unless the study has its own.
    date
        The valuation date. A policy file that has dates of birth or issue needs it.
    date_order
        Whether the file's dates are "day-first" or "month-first", if they all fit both.
    unit
        Whether the file's rates are in "percent" or "decimal". By default they are decimals, unless a header or a cell
        says % or bp.
    columns
        The file's own headers, if they are not recognised, such as `{base = "Sum assured"}`.
    skip_bad_rows
        Whether to leave out the rows that cannot be used, with a warning. Otherwise the file is refused.
    riders
        From Python only: your own subclasses of `Contract`, by their names in the file's rider column. Their own keys
        are columns too.
    funds
        The funds in which the policies invest, by name. By default there is one for each of the market's indices.
    products
        The terms of each product, by its name in the file's product column. They take the place of the block's own.
    mortality
        The mortality table of all the policies. It must be given, unless `data` is.
    surrender
        The right to surrender, and the surrender charge (CDSC), as for a contract.
    fees_per_year
        How many times a year the rider and management fees are taken: 1, 2, 3, 4, 6 or 12.
    fees_on
        Whether the rider fee is a share of the "account" or of the benefit "base".
    fee_multiplier
        Every policy's rider fee is multiplied by this. It is what `fair-fee` solves for.
    retained_fee
        The part of the management fee that the insurer keeps, such as the M&E fee, as a rate a year of the account. It
        serves the policies that have none in the file, up to the whole of their fee.
    revenue_sharing
        The part of the funds' fees that comes back to the insurer, as a rate a year of the account. It serves the
        policies that have none in the file, up to the whole of those fees.
    withdrawals_per_year
        How many times a year a guaranteed withdrawal falls due: 1, 2, 3, 4, 6 or 12.
    penalty
        The share that the insurer keeps of an excess withdrawal, which is anything above the guaranteed amount.
    excess
        Whether an excess withdrawal cuts a GMWB's guarantee "pro-rata", in the same proportion as the account, or
        "dollar-for-dollar".
    annuity_rate
        The continuously compounded interest rate at which a GMIB's benefit base buys a life annuity.
    renewal_years
        A GMAB renews until this many years from today.
    scenarios
        The paths on which the "monte-carlo" engine values the block: "model" for the market's own, "data" for those of
        the `data` folder, or a risk-neutral file for each index, by its name.
    checked_policies
        The valuation treats each policy's funds as a constant mix. Each run measures the error of that on so many
        policies.
    model_points
        The most policies to run in full. They are chosen and weighted to match the block's cash flows, and each run
        measures their error. By default all the policies are run.
    check_every_policy
        Whether the model points' liability and Greeks are checked against the whole block, which takes as long as
        valuing every policy. Otherwise they are checked against twice as many points.
    """

    file: File | None = None
    synthetic: Annotated[Integer, Field(ge=1, le=10_000_000)] | None = None
    synthetic_income: Share = 0.0
    data: Folder | None = None
    date: Day | None = None
    date_order: DateOrder | None = None
    unit: Unit | None = None
    columns: dict[str, str] | None = None
    skip_bad_rows: bool = False
    riders: Annotated[dict[str, type[Contract]] | None, PlainValidator(checked_riders)] = None
    funds: dict[str, FundMix] | None = None
    products: dict[str, Product] | None = None
    mortality: Mortality | None = None
    surrender: Surrender = Field(default_factory=Surrender)
    fees_per_year: DatesPerYear = 1
    fees_on: Literal["account", "base"] = "account"
    fee_multiplier: Annotated[NonNegative, Usual(16)] = 1.0
    retained_fee: Annotated[NonNegative, FEE] = 0.0
    revenue_sharing: Annotated[NonNegative, FUND_FEE] = 0.0
    withdrawals_per_year: DatesPerYear = 1
    penalty: Share = 0.0
    excess: Excess = "pro-rata"
    annuity_rate: Annotated[Number, ANNUITY_RATE] = 0.05
    renewal_years: Annotated[Integer, Field(ge=0, le=100)] = 30
    scenarios: Annotated[str | dict[str, File], PlainValidator(_scenarios)] = "model"
    checked_policies: Annotated[Integer, Field(ge=0, le=100_000)] = 40
    model_points: Annotated[Integer, Field(ge=1)] | None = None
    check_every_policy: bool = False
    key_synonyms: ClassVar[Mapping[str, str]] = {"policies": "file"}
    _folder: InforceFolder | None = None
    _lives: Mortality | None = None

    @model_validator(mode="wrap")
    @classmethod
    def _policies_are_the_file(cls, table: Any, validate: ValidatorFunctionWrapHandler) -> Any:
        if isinstance(table, dict) and "policies" in table:
            if table.get("file") is not None:
                raise KeyProblem("policies", "and file are both given. Keep one.")
            table = {key: value for key, value in table.items() if key != "policies"} | {"file": table["policies"]}
        return validate(table)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.file and self.synthetic:
            raise KeyProblem("file", "and synthetic are both given. Keep one.")
        if not self.file and not self.synthetic:
            raise KeyProblem("file", "is missing. Name the file of policies in the study, or give it with --set.")
        if self.synthetic_income and not self.synthetic:
            raise KeyProblem("synthetic_income", "is a share of synthetic, which is not given. Leave it out.")
        refuse_particulars("surrender", self.surrender)
        self.complete_products()
        if not self.data and not self.mortality:
            cure = "Give a mortality table, or as block.data a folder in Gan and Valdez's layout, which has its own."
            raise KeyProblem("mortality", f"is missing. {cure}")
        if self.scenarios == "data" and not self.data:
            raise KeyProblem("scenarios", 'is "data", but no folder of data is given.')
        if self.check_every_policy and not self.model_points:
            raise KeyProblem("check_every_policy", "is a check of model_points, which is not given. Leave it out.")
        if self._lives:  # a study that holds this table validates it again
            return self
        try:
            folder = read_inforce_folder(self.data) if self.data else None
            self._folder = folder
            self._lives = self.mortality
            if folder and not self.mortality:
                self._lives = Mortality(male=folder.male, female=folder.female)
        except InputError as error:
            cure = " The keys that this names are those of block.mortality." if self._folder else ""
            raise KeyProblem("data", f"cannot be used: {error}{cure}") from None
        if folder:
            self._readings = folder.readings + (() if self.mortality else self.lives.readings)
        return self

    @property
    def all_products(self) -> dict[str, Product]:
        """The study's own products, and any that the synthetic policies bring."""
        return {**(INCOME_PRODUCTS if self.synthetic_income else {}), **(self.products or {})}

    def complete_products(self) -> dict[str | None, Product]:
        """Return each product's terms with the block's own filled in. Under None are those of every other row."""
        defaults = Product(
            withdrawal=ProductWithdrawal(per_year=self.withdrawals_per_year, penalty=self.penalty, excess=self.excess),
            surrender=self.surrender,
            fee=ProductFee(per_year=self.fees_per_year, on=self.fees_on),
            annuity_rate=self.annuity_rate,
        )
        complete: dict[str | None, Product] = {None: defaults}
        for name, product in self.all_products.items():
            try:
                complete[name] = product.over(defaults)
            except KeyProblem as problem:
                raise KeyProblem(f"products.{name}.{problem.key}", str(problem)) from None
        return complete

    @property
    def rider_classes(self) -> Mapping[str, type[Contract]]:
        """The class for each name that the rider column may hold."""
        return {**BUILT_IN, **(self.riders or {})}

    @property
    def lives(self) -> Mortality:
        """The mortality, which is the study's own or else that of the folder of data."""
        assert self._lives is not None
        return self._lives

    @property
    def market(self) -> Indices | None:
        """The market of the folder of data, if there is one."""
        if not (folder := self._folder):
            return None
        months = np.arange(1, len(folder.forwards) + 1)
        curve = Curve(terms=(months / 12).tolist(), rates=(np.cumsum(folder.forwards) / months).tolist())
        named = zip(folder.indices, folder.volatilities, strict=True)
        return Indices(
            names=folder.indices,
            volatility=folder.volatilities,
            correlation=folder.correlations,
            equities=tuple(name for name, volatility in named if volatility >= LEAST_EQUITY_VOLATILITY),
            curve=curve,
        )

    @property
    def scenario_files(self) -> dict[str, Source] | None:
        """The file of scenarios for each index, unless the monte-carlo engine is to draw its own paths."""
        if isinstance(self.scenarios, dict):
            return {name: self.source(name, "block.") for name in self.scenarios}
        if self._folder and self.scenarios == "data":
            return {name: Source(path) for name, path in self._folder.scenarios.items()}
        return None

    def fund_table(self, indices: tuple[str, ...]) -> tuple[tuple[str, ...], Floats, Floats]:
        """Return the funds' names, their weights shaped (fund, index), and their fees."""
        funds = self.funds or {name: FundMix(mix={name: 1}) for name in indices}
        if (folder := self._folder) and not self.funds:
            mixes = {name: dict(zip(folder.indices, weights, strict=True)) for name, weights in folder.funds.items()}
            funds = {name: FundMix(mix=mix) for name, mix in mixes.items()}
        for name, fund in funds.items():
            if unknown := [index for index, share in fund.mix.items() if share and index not in indices]:
                found = f"block.funds.{name}.mix has {unknown[0]!r}, which is not an index of the market."
                raise InputError(f"{found} {suggest(unknown[0], indices)}")
        weights = np.array([[fund.mix.get(index, 0.0) for index in indices] for fund in funds.values()])
        return tuple(funds), weights / weights.sum(axis=1)[:, None], np.array([fund.fee for fund in funds.values()])

    def files(self) -> Iterator[Path]:
        yield from (path for path in super().files() if path != self.data)
        if folder := self._folder:
            yield from (*folder.files, folder.male, folder.female)
            yield from folder.scenarios.values() if self.scenarios == "data" else ()
