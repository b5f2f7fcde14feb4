"""The headers of a policy file, and the layout that they show."""

from collections.abc import Container, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from riskplatform.errors import InputError, suggest
from riskplatform.tables.parsing.headers import (
    AMOUNT,
    DATE,
    RATE,
    TIME,
    ParsedColumn,
    Wanted,
    compact,
    find_columns,
    with_users_names,
)
from riskplatform.tables.parsing.large import SURE_HEADER
from riskplatform.tables.parsing.qualifiers import Aspect
from riskplatform.tables.policies.particulars import PARTICULARS

_PERIODIC_RATE = RATE | {Aspect.PERIOD}
"""One that does not compound, so that a month's is a twelfth of a year's."""
_FUND_VALUE = AMOUNT | {Aspect.SHARE_UNIT}

SHARED = {
    "id": Wanted(
        ("id", "record id", "policy id", "policy number", "policy no", "policy", "contract id", "contract number")
    ),
    "sex": Wanted(("sex", "gender", "owner sex", "owner gender")),
    "birth": Wanted(("birth date", "date of birth", "birth", "dob", "born", "owner birth date", "owner dob"), DATE),
    "issue": Wanted(("issue date", "date of issue", "issue", "issued"), DATE),
    "maturity": Wanted(("maturity date", "mat date", "maturity"), DATE),
    "valuation": Wanted(("valuation date", "current date", "as of date", "as of", "valuation"), DATE),
    "count": Wanted(("count", "survivorship", "policy count", "policies", "number of policies"), AMOUNT),
    "base": Wanted(("base", "gb amt", "benefit base", "guarantee base", "guaranteed amount", "guarantee"), AMOUNT),
    "balance": Wanted(("balance", "gmwb balance", "remaining balance"), AMOUNT | {Aspect.REMAINING}),
    "roll_up": Wanted(("roll up", "roll up rate"), RATE),
    "withdrawal_rate": Wanted(("withdrawal rate", "wb withdrawal rate"), _PERIODIC_RATE),
    "rider_fee": Wanted(("rider fee", "rider charge", "guarantee fee"), _PERIODIC_RATE),
    "management_fee": Wanted(("management fee", "base fee", "m e fee"), _PERIODIC_RATE),
    "retained_fee": Wanted(("retained fee", "retained"), _PERIODIC_RATE),
    "revenue_sharing": Wanted(("revenue sharing", "revenue share"), _PERIODIC_RATE),
    "product": Wanted(("product", "product type", "product name", "plan", "plan code", "product code")),
}
PLAIN = SHARED | {
    "rider": Wanted(("rider", "rider type", "benefit", "benefit type")),
    "death_benefit": Wanted(("death benefit",)),
    "ratchet": Wanted(("ratchet", "step up"), frozenset({Aspect.YEARLY})),
    "bonus": Wanted(("bonus", "deferral bonus", "bonus rate"), RATE),
    "age": Wanted(("age", "attained age", "current age"), TIME | {Aspect.TODAY, Aspect.AT_ISSUE}),
    "issue_age": Wanted(("issue age", "age at issue", "entry age", "age at entry"), TIME),
    "duration": Wanted(
        ("duration", "policy duration", "dur", "months in force", "years in force", "elapsed months", "elapsed years"),
        TIME | {Aspect.TODAY},
    ),
    "term": Wanted(("term", "policy term"), TIME | {Aspect.AT_ISSUE, Aspect.REMAINING}),
    "remaining_term": Wanted(
        (
            *("remaining term", "outstanding term", "term to maturity", "time to maturity"),
            *("years to maturity", "months to maturity", "years remaining", "months remaining"),
        ),
        TIME,
    ),
    "account": Wanted(("account", "account value", "av"), AMOUNT),
}
OPTIONAL = {name: column.wanted for name, column in PARTICULARS.items()} | {
    "spouse_birth": Wanted(("spouse birth date", "spouse date of birth", "spouse birth", "spouse dob"), DATE)
}
"""Further columns of the plain layout. A fund or a rider's own key of the same name comes before them."""
SLOTS = range(1, 11)
"""Gan and Valdez's layout has a value, a fund's number and a fee in each."""
GAN_VALDEZ = (
    SHARED
    | {"withdrawal": Wanted(("withdrawal",), AMOUNT)}
    | {f"fund_value_{slot}": Wanted((f"fund value {slot}",), AMOUNT) for slot in SLOTS}
    | {f"fund_num_{slot}": Wanted((f"fund num {slot}",)) for slot in SLOTS}
    | {f"fund_fee_{slot}": Wanted((f"fund fee {slot}",), _PERIODIC_RATE) for slot in SLOTS}
)
ALTERNATIVES = {
    "age": ("birth", "age", "issue_age"),
    "duration": ("issue", "duration"),
    "term": ("maturity", "term", "remaining_term"),
    "spouse_age": ("spouse_birth", "spouse_age"),
}
"""The columns that can give each span of time. The earliest that a file has is used, unless the user names another."""

_GAN_VALDEZ_NEEDS = {
    "id": "recordID",
    "sex": "gender",
    "product": "productType",
    "issue": "issueDate",
    "maturity": "matDate",
    "birth": "birthDate",
    "management_fee": "baseFee",
    "rider_fee": "riderFee",
    "roll_up": "rollUpRate",
    "base": "gbAmt",
    "balance": "gmwbBalance",
    "withdrawal_rate": "wbWithdrawalRate",
    "fund_value_1": "FundValue1",
}
_SIGNS_OF_GAN_VALDEZ = Wanted(("gb amt", "fund value 1", "fund num 1"))
_QUALIFIED_KEYS = {("age", Aspect.AT_ISSUE): "issue_age", ("term", Aspect.REMAINING): "remaining_term"}
"""The key that a column has instead, if its header has such a qualifier."""


def fund_key(fund: str, part: str = "value") -> str:
    """Return the key of a fund's value or fee, which is apart from the other keys whatever the fund is called."""
    return f"{fund}: {part}"


def count_known(row: Sequence[str], named: Mapping[str, str]) -> int:
    """Count the cells of a row that are headers of either layout, or that the user has `named`."""
    own = {f"named {key}": Wanted((header,)) for key, header in named.items()}
    with suppress(InputError):
        return len(find_columns("", list(dict.fromkeys(row)), own | PLAIN | OPTIONAL | GAN_VALDEZ))
    return SURE_HEADER  # two cells have one known name, which will be told when the row is read as the header


def is_gan_valdez(place: str, header: Sequence[str], named: Mapping[str, str]) -> bool:
    """Tell the layouts apart. Only the plain one has a column for the rider."""
    found = find_columns(place, header, {"rider": PLAIN["rider"], "sign": _SIGNS_OF_GAN_VALDEZ})
    if "rider" in named or "rider" in found:
        return False
    return "fund_value_1" in named or "sign" in found


def place_columns(
    place: str,
    header: Sequence[str],
    funds: Sequence[str],
    own_keys: Iterable[str],
    named: Mapping[str, str],
    prefix: str,
    supplied: Container[str] = (),
) -> dict[str, ParsedColumn]:
    """Return the columns by key, or refuse a file that lacks one.

    Those that the user has `named` are served first, then the funds, then the riders' `own_keys`, and then each
    key's usual names in order. A column that is `supplied` by some product's terms may be lacking.
    """
    gan_valdez = is_gan_valdez(place, header, named)
    own = {key: Wanted((key.replace("_", " "),), frozenset({Aspect.SHARE_UNIT})) for key in own_keys}
    taken = {compact(name) for name in (*funds, *own)}
    optional = {key: column for key, column in OPTIONAL.items() if compact(column.names[0]) not in taken}
    layout = GAN_VALDEZ if gan_valdez else own | PLAIN | optional
    own_funds = () if gan_valdez else funds
    if unknown := sorted(set(named) - {*layout, *own_funds}):
        choices = suggest(unknown[0], [*layout, *own_funds])
        raise InputError(f"{prefix}columns.{unknown[0]} is not a column that can be named. {choices}")
    reserved = {compact(column.names[0]) for key, column in layout.items() if key != "account" and key not in named}
    for fund in own_funds:
        if compact(fund) in reserved and (fund in layout or fund not in named):
            raise InputError(f"{place}: the fund {fund!r} has the name of a policy's own column. Rename the fund.")

    wanted = {fund_key(fund): Wanted((fund,), _FUND_VALUE, literal=True) for fund in own_funds}
    wanted |= {fund_key(fund, "fee"): Wanted((f"{fund} fee",), _PERIODIC_RATE, literal=True) for fund in own_funds}
    keys = {key: key if key in layout else fund_key(key) for key in named}
    wanted = with_users_names(wanted | layout, {keys[key]: name for key, name in named.items()}, f"{prefix}columns")
    columns = find_columns(place, header, wanted)

    listing = f"Its columns are {', '.join(filter(None, header))}."
    for key, name in named.items():
        if keys[key] not in columns:
            raise InputError(f"{place} has no column named {name!r}, which {prefix}columns.{key} gives. {listing}")
    _keep_one_for_each_span(columns, named)
    if lacking := [group for group in _lacking(columns, funds, gan_valdez) if group[0] not in supplied]:
        usual = _GAN_VALDEZ_NEEDS if gan_valdez else {}
        absent = "; ".join(" or ".join(usual.get(key, key) for key in group) for group in lacking)
        raise InputError(
            f"{place} has no column for {absent}. {listing} Name the right one with {prefix}columns.{lacking[0][0]}. "
            "If the file has no such column, add one, even if it is the same on every row."
        )
    return columns


def is_alternative(header: str) -> bool:
    """Tell whether a header gives an age, a duration or a term."""
    spans = {key: (PLAIN | OPTIONAL)[key] for keys in ALTERNATIVES.values() for key in keys}
    return bool(find_columns("", [header], spans))


def _keep_one_for_each_span(columns: dict[str, ParsedColumn], named: Mapping[str, str]) -> None:
    chosen = set(named)
    for (key, aspect), qualified_key in _QUALIFIED_KEYS.items():
        if key in columns and aspect in columns[key].qualifiers:
            columns[qualified_key] = replace(columns.pop(key), key=qualified_key)
            chosen |= {qualified_key} if key in named else set()
    for keys in ALTERNATIVES.values():
        present = sorted((key for key in keys if key in columns), key=lambda key: key not in chosen)
        for key in present[1:]:
            del columns[key]


def _lacking(columns: Mapping[str, ParsedColumn], funds: Sequence[str], gan_valdez: bool) -> list[tuple[str, ...]]:
    """Return the groups of columns, of each of which the file needs one and has none."""
    if gan_valdez:
        slots_in_use = [slot for slot in SLOTS[1:] if f"fund_num_{slot}" in columns or f"fund_fee_{slot}" in columns]
        needed = [*_GAN_VALDEZ_NEEDS, *(f"fund_value_{slot}" for slot in slots_in_use)]
        return [(key,) for key in needed if key not in columns]
    groups = [("rider",), ("sex",), ALTERNATIVES["age"], ALTERNATIVES["duration"], ("base",), ("rider_fee",)]
    lacking = [group for group in groups if not any(key in columns for key in group)]
    account_will_do = len(funds) == 1
    if not any(fund_key(fund) in columns for fund in funds) and not (account_will_do and "account" in columns):
        lacking.append(("account", *funds) if account_will_do else tuple(funds))
    return lacking
