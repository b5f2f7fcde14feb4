"""What to calibrate, and from which files."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from riskplatform.parameters import Day, File, KeyProblem, NonNegative, Number, Positive, as_decimal
from riskplatform.quantities import DIVIDEND_YIELD, INTEREST_RATE
from riskplatform.tables import DateOrder, ReadsFiles, Unit


class Calibration(ReadsFiles):
    """`quotes` give the risk-neutral model. The `index`, and with it `vix`, give the real-world ones. `rates` is any
    file that a curve can be read from, with further keys under `curve`."""

    quotes: File | None = None
    jumps: bool = False
    long_run_volatility: Positive | None = None
    date: Day | None = None
    spot: Positive | None = None
    shortest: NonNegative = 1 / 12
    strikes: tuple[Positive, Positive] = (0.8, 1.2)
    unit: Unit | None = None
    columns: dict[str, str] = Field(default_factory=dict)

    rates: File | None = None
    curve: dict[str, object] = Field(default_factory=dict)
    rate: Annotated[Number | None, INTEREST_RATE] = None

    index: File | None = None
    vix: File | None = None
    since: Day | None = None
    dividend_yield: Annotated[Number, DIVIDEND_YIELD] = 0.0
    index_column: str | None = None
    vix_column: str | None = None
    vix_unit: Literal["points", "decimal"] | None = None
    date_order: DateOrder | None = None

    @property
    def has_dividend_yield(self) -> bool:
        """Whether one was given. A yield of 0 that is given says that the index includes its dividends."""
        return "dividend_yield" in self.model_fields_set

    @model_validator(mode="after")
    def _enough(self) -> Self:
        if not self.quotes and not self.index:
            raise KeyProblem("quotes", "or an index is needed. Give --quotes, or --index and perhaps --vix, or both.")
        if self.vix and not self.index:
            raise KeyProblem("vix", "needs the index's history too. Give --index.")
        if self.jumps and not self.quotes:
            raise KeyProblem("jumps", "are fitted to option quotes. Give --quotes.")
        if self.rates and self.rate is not None:
            raise KeyProblem("rate", "and a file of rates are both given. Keep one.")
        if not self.quotes and not self.rates and self.rate is None:
            raise KeyProblem("rate", "is needed, as there are no quotes to imply one. Give --rate or --rates.")
        if (level := self.long_run_volatility) and level > 1:
            raise KeyProblem("long_run_volatility", f"is {level:g}, but is a decimal.{as_decimal(level)}")
        if level and not (self.quotes or self.vix):
            raise KeyProblem("long_run_volatility", "is for a Heston model, which needs --quotes or --vix.")
        if not self.strikes[0] < self.strikes[1] <= 20:
            raise KeyProblem(
                "strikes", "must be the lowest and the highest as shares of the index, such as [0.8, 1.2]."
            )
        return self
