"""What to calibrate, and from which files."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from riskplatform.parameters import Day, File, KeyProblem, NonNegative, Number, Positive, as_decimal
from riskplatform.quantities import DIVIDEND_YIELD, INTEREST_RATE
from riskplatform.tables import DateOrder, ReadsFiles, Unit


class Calibration(ReadsFiles):
    """The files to calibrate to, and how to use them.

    Parameters
    ----------
    quotes
        An option chain, which gives the risk-neutral model.
    jumps
        Whether to fit jumps to the quotes too.
    long_run_volatility
        This fixes theta, so that with any jumps the long-run volatility is as given.
    date, spot
        The day of the quotes and of the curve, on which history also ends, and the index's level. By default they are
        the file's.
    shortest, strikes
        Quotes must be longer than this many years, and within these shares of the index, or else of the forward.
    rates, curve
        Any file that a `Curve` can be read from, and that curve's further keys.
    rate
        A flat rate, in place of `rates`. With neither, the quotes imply the curve.
    index, vix, since
        Files of history, which give the real-world models, and the first day to use.
    dividend_yield
        The index's dividend yield. Give 0 for a total-return index.
    unit, columns, index_column, vix_column, vix_unit, date_order, sheet
        How to read the files, where that cannot be told from them.
    """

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
