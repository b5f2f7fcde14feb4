"""The words that qualify a column's name: its unit, its scale, and the like."""

import re
from collections.abc import Container, Sequence
from enum import Enum, auto
from typing import NamedTuple


class Aspect(Enum):
    """What a qualifier says about its column."""

    TIME_UNIT = auto()
    """Its size is the number of such units in a year."""
    SHARE_UNIT = auto()
    """Its size is a power of ten: −2 for percent."""
    SCALE = auto()
    """Of an amount. Its size is a power of ten: 3 for thousands."""
    PERIOD = auto()
    """A rate is for less than a year. Its size is the number of such periods in a year."""
    COMPOUNDING = auto()
    DATE_ORDER = auto()
    AT_ISSUE = auto()
    TODAY = auto()
    REMAINING = auto()
    YEARLY = auto()
    NOTHING = auto()
    """The words change no reading, as a currency does not."""


class Qualifier(NamedTuple):
    aspect: Aspect
    label: str
    size: float = 1


YEARS = Qualifier(Aspect.TIME_UNIT, "years")
MONTHS = Qualifier(Aspect.TIME_UNIT, "months", 12)
DECIMAL = Qualifier(Aspect.SHARE_UNIT, "decimal", 0)
PERCENT = Qualifier(Aspect.SHARE_UNIT, "percent", -2)
PER_MILLE = Qualifier(Aspect.SHARE_UNIT, "per-mille", -3)

_THOUSAND = r"(x |times )?1 ?000"
_PHRASES = {
    r"dd? ?mm? ?y+": Qualifier(Aspect.DATE_ORDER, "day-first"),
    r"mm? ?dd? ?y+": Qualifier(Aspect.DATE_ORDER, "month-first"),
    r"yy+ ?mm ?dd|iso|m f|f m|y n|yes no|true false|1 0|0 1|c p": Qualifier(Aspect.NOTHING, ""),
    r"continuous(ly)?( compound(ed|ing))?|cont comp|cc": Qualifier(Aspect.COMPOUNDING, "continuous"),
    r"semi ?annual(ly)?( compound(ed|ing))?|bond equivalent|bey": Qualifier(Aspect.COMPOUNDING, "semi-annual"),
    r"annual(ly)? (compound(ed|ing)|effective)|effective annual": Qualifier(Aspect.COMPOUNDING, "annual"),
    r"quarterly compound(ed|ing)": Qualifier(Aspect.COMPOUNDING, "quarterly"),
    r"monthly compound(ed|ing)": Qualifier(Aspect.COMPOUNDING, "monthly"),
    r"(per|a) (year|yr|annum)|p ?a|ann|annual(ly|i[sz]ed)?|yearly": Qualifier(Aspect.YEARLY, "a year"),
    r"(per|a) (month|mth|mo)|p ?m|monthly": Qualifier(Aspect.PERIOD, "a month", 12),
    r"(per|a) (quarter|qtr)|quarterly": Qualifier(Aspect.PERIOD, "a quarter", 4),
    r"per 100 ?000|per 100 k": Qualifier(Aspect.SHARE_UNIT, "per 100,000", -5),
    rf"per ?mille?|per (thousand|1 ?000)|{_THOUSAND}": PER_MILLE,
    r"per ?cent(age)?|pct|pc|perc|per 100": PERCENT,
    r"bps?|basis points?": Qualifier(Aspect.SHARE_UNIT, "basis points", -4),
    r"decimals?|fraction": DECIMAL,
    r"years?|yrs?|y": YEARS,
    r"months?|mths?|mnths?|mos?|mons?|m": MONTHS,
    r"quarters?|qtrs?": Qualifier(Aspect.TIME_UNIT, "quarters", 4),
    r"weeks?|wks?|w": Qualifier(Aspect.TIME_UNIT, "weeks", 365 / 7),
    r"days?|d": Qualifier(Aspect.TIME_UNIT, "days", 365),
    r"millions?|mn|mm|mio|mln|m|(1 )?000 000( s)?": Qualifier(Aspect.SCALE, "millions", 6),
    rf"thousands?|k|tsd|[kt](eur|usd|chf|gbp)|(000|{_THOUSAND})( s)?": Qualifier(Aspect.SCALE, "thousands", 3),
    r"billions?|bn": Qualifier(Aspect.SCALE, "billions", 9),
    r"cents|pence": Qualifier(Aspect.SCALE, "hundredths", -2),
    r"(at |on )?(issue|entry|inception|purchase)|original|initial": Qualifier(Aspect.AT_ISSUE, "at issue"),
    r"current|attained|today|now|at valuation( date)?|elapsed|in force|(since|from) issue": Qualifier(
        Aspect.TODAY, "today"
    ),
    r"remaining|outstanding|residual|unexpired|left|to (run|go|maturity|expiry|expiration)": Qualifier(
        Aspect.REMAINING, "remaining"
    ),
    r"in|exact|currency|usd|eur|gbp|chf|jpy|cad|aud|dollars|euros|points|pts": Qualifier(Aspect.NOTHING, ""),
}
"""Over words in lower case with single spaces. Where two patterns fit, the first that suits the column wins."""
_PATTERNS = [(re.compile(rf"(?:{pattern})(?: |$)"), qualifier) for pattern, qualifier in _PHRASES.items()]
_UNIT_IN_TITLE = re.compile(
    r"(\bin |\bunits?:? ?|\()(%|‰|per ?cent|basis points|bps?\b)(?! of)|\bper (1[, ]?000|100[, ]?000|thousand|mille)\b",
    re.IGNORECASE,
)
_SYMBOLS = str.maketrans({"%": " percent ", "‰": " per mille ", "×": " x "} | dict.fromkeys("$€£¥", " currency "))


def words(text: str) -> list[str]:
    """Split text into words in lower case, at spaces, punctuation, digits and the capitals of camelCase."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", text.translate(_SYMBOLS))
    return re.findall(r"\d+|[^\W\d_]+", spaced.lower())


def parse_qualifiers(given: Sequence[str], aspects: Container[Aspect]) -> tuple[dict[Aspect, Qualifier], list[str]]:
    """Find the qualifiers among some words.

    Parameters
    ----------
    given
        As `words` returns them.
    aspects
        Those that make sense for the column. So "m" is months for a term, and millions for an amount.

    Returns
    -------
    The qualifiers by aspect, and the words that are left over. A second, different qualifier of one aspect is left
    over too.
    """
    found: dict[Aspect, Qualifier] = {}
    left_over = []
    text = " ".join(given)
    while text:
        fits = [(match, qualifier) for pattern, qualifier in _PATTERNS if (match := pattern.match(text))]
        longest = max((match.end() for match, _ in fits), default=len(text.partition(" ")[0]) + 1)
        suitable = (
            qualifier
            for match, qualifier in fits
            if match.end() == longest and (qualifier.aspect in aspects or qualifier.aspect is Aspect.NOTHING)
        )
        qualifier = next(suitable, None)
        if qualifier is None or found.setdefault(qualifier.aspect, qualifier) != qualifier:
            left_over += text[:longest].split()
        text = text[longest:]
    return found, left_over


def unit_in_title(title: str) -> Qualifier | None:
    """Return the unit of rates that a title states, as "Yields in percent" does and "110% of experience" does not."""
    stated = _UNIT_IN_TITLE.search(title)
    return qualifier_in(stated[0], Aspect.SHARE_UNIT) if stated else None


def qualifier_in(text: str, aspect: Aspect) -> Qualifier | None:
    """Return the first qualifier of one aspect that some text holds, such as a title."""
    return parse_qualifiers(words(text), {aspect})[0].get(aspect)
