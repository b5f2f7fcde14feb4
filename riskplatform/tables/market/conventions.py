"""What a table's words say about its interest rates: whether they are par yields, and how they compound."""

import re
from typing import Literal, NamedTuple, cast

from riskplatform.errors import InputError
from riskplatform.tables.parsing.qualifiers import Aspect, qualifier_in, words

Compounding = Literal["continuous", "annual", "semi-annual", "quarterly", "monthly"]
PERIODS_A_YEAR: dict[Compounding, int] = {"continuous": 0, "annual": 1, "semi-annual": 2, "quarterly": 4, "monthly": 12}

_SAYS_PAR = re.compile(r"\b(par|constant maturity|cmt)\b")
_SAYS_ZERO = re.compile(r"\b(zeros?|spot|zc|strips?)\b")


class Convention(NamedTuple):
    """How rates are quoted. None stands for what is not known."""

    par: bool | None = None
    compounding: Compounding | None = None

    @classmethod
    def stated_in(cls, text: str) -> "Convention":
        """Return what a header or a title says. One that speaks of both par and zero rates settles neither."""
        spaced = " ".join(words(text))
        says_par, says_zero = bool(_SAYS_PAR.search(spaced)), bool(_SAYS_ZERO.search(spaced))
        compounding = qualifier_in(text, Aspect.COMPOUNDING)
        return cls(says_par if says_par != says_zero else None, compounding and cast(Compounding, compounding.label))

    def over(self, other: "Convention") -> "Convention":
        """Return this convention, with its gaps filled from another that does not contradict it."""
        if self.par is not None and other.par is not None and self.par != other.par:
            return self
        return Convention(other.par if self.par is None else self.par, self.compounding or other.compounding)

    def require_compounding(self, place: str, key: str) -> None:
        """Refuse a convention that cannot be turned into discount factors. `key` is the setting that would mend it."""
        if self.compounding is None or (self.par and self.compounding == "continuous"):
            choices = ", ".join(name for name, periods in PERIODS_A_YEAR.items() if periods or not self.par)
            kind = "par yields" if self.par else "zero rates"
            raise InputError(f"{key} must say how the {kind} in {place} compound. Choose from {choices}.")

    @property
    def periods(self) -> int:
        """The number of times a year that the rates compound, or 0 if they do so continuously."""
        assert self.compounding is not None
        return PERIODS_A_YEAR[self.compounding]

    def __str__(self) -> str:
        return f"{'par yields' if self.par else 'zero rates'}, with {self.compounding} compounding"


TREASURY = Convention(par=True, compounding="semi-annual")
