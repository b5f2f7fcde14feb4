"""A `[block.products.NAME]` table: the terms that the policies of one product share."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ValidatorFunctionWrapHandler, model_validator

from riskplatform.contracts import Contract, Death, Deferral, Fee, Surrender, Withdrawal
from riskplatform.errors import InputError
from riskplatform.parameters import KeyProblem, Labelled, NonNegative, Number, Parameters, plain
from riskplatform.quantities import ANNUITY_RATE, FEE, FUND_FEE, ROLL_UP
from riskplatform.tables.policies import ProductColumns
from riskplatform.tables.policies.particulars import PARTICULARS, Particular

DatesPerYear = Literal[1, 2, 3, 4, 6, 12]
"""A block moves by months, so its fees and withdrawals fall due this often."""

_KINDS_OF_CHARGE = ("charges", "charge_rate", "cubic", "charge", "jumps_at")
_CELL_DEFAULTS = {
    "ratchet": ("ratchet",),
    "death_benefit": ("death_benefit",),
    "roll_up": ("annual_roll_up",),
    "bonus": ("withdrawal", "bonus"),
    "rider_fee": ("fee", "rate"),
    "management_fee": ("fee", "management"),
    "retained_fee": ("fee", "retained"),
    "revenue_sharing": ("fee", "revenue_sharing"),
}
"""By column of the policy file: the product's key that stands in for an empty cell."""


class ProductFee(Parameters):
    """A product's fees. A key that is left out comes from the block or from the policy file.

    Parameters
    ----------
    rate
        The rider fee a year, for the policies that have none in the file.
    management
        The management fee a year, such as the M&E fee, for the policies that have none in the file.
    retained
        The part of the management fee that the insurer keeps, as a rate a year of the account.
    revenue_sharing
        The part of the funds' fees that comes back to the insurer, as a rate a year of the account.
    per_year
        How many times a year the rider and management fees are taken: 1, 2, 3, 4, 6 or 12.
    on
        Whether the rider fee is a share of the "account" or of the benefit "base".
    """

    rate: Annotated[NonNegative | None, FEE] = None
    management: Annotated[NonNegative | None, FEE] = None
    retained: Annotated[NonNegative | None, FEE] = None
    revenue_sharing: Annotated[NonNegative | None, FUND_FEE] = None
    per_year: DatesPerYear | None = None
    on: Literal["account", "base"] | None = None

    @model_validator(mode="wrap")
    @classmethod
    def _suits_a_block(cls, table: Any, validate: ValidatorFunctionWrapHandler) -> Any:
        for key in table if isinstance(table, dict) else ():
            if key == "fund":
                raise KeyProblem(key, "is each fund's own in a block. Give it as block.funds.NAME.fee.")
            if key in Fee.model_fields and key not in cls.model_fields:
                raise KeyProblem(key, "is for a single contract. In a block a rider fee is one rate. Leave it out.")
        return validate(table)


class ProductWithdrawal(Withdrawal):
    """A product's withdrawal terms. They are those of `Withdrawal`, but the rate may be left to the policy file."""

    @model_validator(mode="after")
    def _has_one_rate(self) -> Self:
        if self.per_year not in (1, 2, 3, 4, 6, 12):
            shown = f"{self.per_year:g}" if isinstance(self.per_year, float) else repr(self.per_year)
            raise KeyProblem("per_year", f"is {shown}, but a block moves by months. Give 1, 2, 3, 4, 6 or 12.")
        if self.rate_by_age and "rate" in self.model_fields_set:
            raise KeyProblem("rate_by_age", "and rate are both given, but it takes the place of rate. Keep one.")
        if "rate" not in self.model_fields_set:
            vars(self)["rate"] = 0.0
        return self


def _given_keys(table: Any) -> Any:
    """Let a contract's own `Fee` or `Withdrawal` stand for a product's."""
    return table.given_values() if type(table) in (Fee, Withdrawal) else table


def refuse_particulars(name: str, table: Parameters) -> None:
    """Refuse a key of a contract's table that differs by policy, and so is a column of the policy file."""
    for column, particular in PARTICULARS.items():
        if particular.table == name and getattr(table, particular.key) is not None:
            cure = f"Give it in the policy file's column {column}."
            raise KeyProblem(f"{name}.{particular.key}", f"differs from one policy to another. {cure}")


class Product(Labelled):
    """The terms of a block's rows that have one `product`. Its tables are those of a `Contract`.

    A key that is left out comes from the block. What differs between policies is a column of the policy file, and a
    cell there comes before the product's key.

    Parameters
    ----------
    withdrawal
        The withdrawal terms of its GMWBs and GLWBs, as for a contract. The rate may be left to the policy file, and
        `locked_rate` must be. `per_year` is 1, 2, 3, 4, 6 or 12.
    deferral
        For its GLWBs, a roll-up of the benefit base until income starts, as for a contract.
    death
        A death benefit with a base of its own, as for a contract.
    surrender
        The surrender terms. Any kind of charge takes the place of the block's.
    fee
        The fees' dates and basis, and the rates for empty cells.
    annuity_rate
        The interest rate at which its GMIBs' benefit base buys a life annuity.
    ratchet
        Whether the benefit base steps up to the account on each anniversary, where the file does not say.
    annual_roll_up
        The effective rate by which the benefit base grows on each anniversary, where the file does not say.
    death_benefit
        Whether a death pays the larger of the account and the benefit base, where the file does not say.

    Examples
    --------
    >>> income = Product(
    ...     withdrawal={"rate_by_age": [[0, 0.04], [65, 0.05]], "per_year": 12},
    ...     deferral={"rate": 0.06, "simple": True, "years": 10},
    ... )
    """

    withdrawal: Annotated[ProductWithdrawal | None, BeforeValidator(_given_keys)] = None
    deferral: Deferral | None = None
    death: Death | None = None
    surrender: Surrender | None = None
    fee: Annotated[ProductFee | None, BeforeValidator(_given_keys)] = None
    annuity_rate: Annotated[Number | None, ANNUITY_RATE] = None
    ratchet: bool | None = None
    annual_roll_up: Annotated[NonNegative | None, ROLL_UP] = None
    death_benefit: bool | None = None

    @model_validator(mode="wrap")
    @classmethod
    def _is_shared_by_its_policies(cls, table: Any, validate: ValidatorFunctionWrapHandler) -> Any:
        for key in ("rider", "premium", "account", "age", "sex", "spouse") if isinstance(table, dict) else ():
            if key in table:
                columns = "columns spouse_age and spouse_sex" if key == "spouse" else f"column {key}"
                raise KeyProblem(key, f"differs from one policy to another. Give it in the policy file's {columns}.")
        product = validate(table)
        for name, terms in product:
            if isinstance(terms, Parameters):
                refuse_particulars(name, terms)
        return product

    def __eq__(self, other: object) -> bool:
        """A key that is given hides the block's, so it counts even where it has its default value."""
        if not (isinstance(other, Product) and super().__eq__(other)):
            return False
        return self._without_label().as_table() == other._without_label().as_table()

    __hash__ = Labelled.__hash__

    def as_table(self) -> dict[str, Any]:
        """Return the product's table. It has no defaults for the keys that would then hide the block's."""
        given = {name: plain(dict(sorted(self._given(name).items()))) for name in ("withdrawal", "surrender")}
        return {name: given.get(name, table) for name, table in super().as_table().items()}

    def _given(self, name: str) -> dict[str, Any]:
        table = getattr(self, name)
        return {key: value for key, value in table.given_values().items() if value is not None} if table else {}

    def over(self, defaults: "Product") -> "Product":
        """Return the product with the keys that it leaves out taken from the block's `defaults`."""
        tables = {name: defaults._given(name) | self._given(name) for name in ("withdrawal", "surrender", "fee")}
        own_charge = self._given("surrender").keys() & _KINDS_OF_CHARGE
        for key in set(_KINDS_OF_CHARGE) - own_charge if own_charge else ():
            tables["surrender"].pop(key, None)
        keys = {key: value for product in (defaults, self) for key, value in product if value is not None}
        try:
            return self.replace(**keys | tables)
        except InputError as error:
            key, _, complaint = str(error).removeprefix("Product.").partition(" ")
            raise KeyProblem(key, f"{complaint} The keys that the product leaves out are the block's.") from None

    @property
    def columns(self) -> ProductColumns:
        """What the reader of the policy file must know of a product that has been put `over` the block's defaults."""
        assert self.withdrawal is not None
        assert self.fee is not None
        given: dict[tuple[str, ...], Any] = {(key,): value for key, value in self}
        given |= {(name, key): value for name in ("withdrawal", "fee") for key, value in self._given(name).items()}
        defaults = {column: float(given[key]) for column, key in _CELL_DEFAULTS.items() if given.get(key) is not None}
        if self.has_several_rates:
            defaults["withdrawal_rate"] = 0.0
        elif isinstance(self.withdrawal.rate, float) and self.withdrawal.rate:
            defaults["withdrawal_rate"] = self.withdrawal.rate
        return ProductColumns(defaults, (self.fee.per_year or 1, int(self.withdrawal.per_year)))

    @property
    def has_several_rates(self) -> bool:
        """Whether the withdrawal rate goes by age or by contract year, so that no cell can hold it."""
        return bool(self.withdrawal and (self.withdrawal.rate_by_age or isinstance(self.withdrawal.rate, tuple)))

    def tables_for(self, rider: type[Contract]) -> dict[str, dict[str, Any]]:
        """Return the keys of each table that a rider takes from the product, apart from the fees."""
        names = [name for name, table in self if isinstance(table, Parameters) and name in rider.model_fields]
        return {name: self._given(name) for name in names if name != "fee"}

    def reads(self, particular: Particular, rider: type[Contract]) -> bool:
        """Return whether a column of the policy file means anything on the product's rows with this rider."""
        if particular.table not in Product.model_fields:
            return particular.table in rider.model_fields
        if particular.table not in self.tables_for(rider):
            return False
        try:
            getattr(self, particular.table).replace(**{particular.key: 1})
        except InputError:  # as a compound roll-up has no amount
            return False
        return True
