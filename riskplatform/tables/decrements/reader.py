"""Reading death rates or improvement rates from a file of any kind."""

from collections.abc import Mapping

from riskplatform.tables.decrements.listing import Listing, RateUnit
from riskplatform.tables.decrements.plain import SEXES, has_rates_by_age, read_plain
from riskplatform.tables.decrements.soa import soa_file, soa_listing
from riskplatform.tables.decrements.soa_export import is_soa_export, read_soa_export
from riskplatform.tables.decrements.xtbml import is_xml, read_xtbml
from riskplatform.tables.parsing.reading import ReadingLog
from riskplatform.tables.parsing.sheets import read_sheet
from riskplatform.tables.parsing.sources import Source


def read_listing(
    source: Source | int, sex: str, is_scale: bool, unit: RateUnit | None, named: Mapping[str, str]
) -> Listing:
    """Read the rates that a table lists.

    Parameters
    ----------
    source
        The number of a Society of Actuaries table; or its XTbML, its CSV export, or a plain table.
    sex
        "male" or "female". It chooses among a plain table's columns or rows, and among a workbook's sheets.
    is_scale
        The rates are of improvement, and not of death.
    unit
        Of the rates, if the user gave it.
    named
        A plain table's own headers, by key.
    """
    if isinstance(source, int):
        name = f"SOA table {source}"
        return soa_listing(read_xtbml(Source(soa_file(source)), name), ReadingLog(name, name), is_scale, None)
    if is_xml(source):
        name = str(source)
        return soa_listing(read_xtbml(source, name), ReadingLog(name, name), is_scale, unit)
    usual_names = (*SEXES[sex], "improvement", "scale") if is_scale else (*SEXES[sex], "mortality")
    sheet = read_sheet(source, lambda each: is_soa_export(each) or has_rates_by_age(each, is_scale, named), usual_names)
    if is_soa_export(sheet):
        log = sheet.new_log()
        return soa_listing(read_soa_export(sheet, log), log, is_scale, unit)
    return read_plain(sheet, sex, is_scale, unit, named)
