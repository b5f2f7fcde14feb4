"""A capital study as an Excel workbook, from which an auditor can recompute the reserve."""

import io
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError
from xlsxwriter.utility import xl_col_to_name

from riskplatform.capital import scenario_reserves
from riskplatform.reporting import products
from riskplatform.reporting.jobs.capital import solvency2, tables
from riskplatform.reporting.jobs.capital.rebuild import RebuildSheets
from riskplatform.reporting.table import Amounts, Table
from riskplatform.risk import Estimate
from riskplatform.studies import CapitalResult
from riskplatform.studies.capital.standard_projection import standard_basis

MOST_ROWS = 1_048_575
"""A sheet holds this many rows under its header."""
RESERVE_NOTES = (
    "A scenario's reserve is today's account plus its greatest deficiency, or the surrender value if that is more.",
    "A deficiency is the present value of claims and expenses so far, less fees, charges and hedge gains, and less "
    "the accounts still in force.",
)


def write_workbook(result: CapitalResult, notes: Iterable[str], assumptions: Table, path: Path) -> None:
    """Write the workbook, with the `notes` at the top of its first sheet."""
    options = {"constant_memory": True, "tmpdir": str(path.parent), "use_zip64": result.scenarios.n_paths > 100_000}
    archive = io.BytesIO()  # an archive on a full disk would complain again when it is collected
    book = xlsxwriter.Workbook(archive, options)
    try:
        _fill(_Sheets(book), result, notes, assumptions)
        book.close()
    except FileCreateError as error:
        raise error.args[0] from None
    finally:
        for sheet in book.worksheets():  # Windows cannot remove a draft while their temporary files are open
            with suppress(OSError):
                sheet.row_data_fh.close()
    path.write_bytes(archive.getbuffer())


def _fill(sheets: "_Sheets", result: CapitalResult, notes: Iterable[str], assumptions: Table) -> None:
    sheets.table("Summary", tables.headline(result), notes)
    for name, table in (
        ("Walk", tables.walk),
        ("VM-21", tables.vm21),
        ("Standard projection", tables.standard_projection),
        ("C-3", tables.c3),
        ("Allocation", tables.allocation),
        ("Solvency II", solvency2.modules),
        ("Life shocks", solvency2.life),
        ("Technical provisions", solvency2.provisions),
        ("Economic", tables.economic),
        ("By behaviour", tables.by_behaviour),
    ):
        if (amounts := table(result)).rows:
            sheets.table(name, amounts)
    if result.breakdown:
        sheets.table("By product", products.amounts(result))
    if result.scenarios.n_paths <= MOST_ROWS:
        sheets.check(result)
        RebuildSheets(sheets.book, result).write()
        sheets.scenarios(result)
    else:
        sheets.table("Scenarios", Amounts((), []), ["There are too many for a sheet. See scenarios.parquet."])
    solvency2.add_check_sheet(sheets.book, result)
    sheets.table("Assumptions", Amounts(assumptions.header, assumptions.rows))


class _Sheets:
    def __init__(self, book: Any) -> None:
        self.book = book
        self._amount = book.add_format({"num_format": "#,##0.0000"})
        self._head = book.add_format({"bold": True, "bottom": 1, "text_wrap": True})

    def table(self, name: str, amounts: Amounts, notes: Iterable[str] = ()) -> None:
        """Add a sheet of one table. A column of estimates is followed by their standard errors."""
        sheet = self.book.add_worksheet(name)
        sheet.set_column(0, 0, 34)
        sheet.set_column(1, 20, 17)
        notes = list(notes)
        for row, note in enumerate(notes):
            self._row(sheet, row, [note])
        titles = []
        columns: list[list[Any]] = []
        for title, *cells in zip(amounts.header, *amounts.rows, strict=True):
            titles.append(title)
            columns.append([cell.value if isinstance(cell, Estimate) else cell for cell in cells])
            if any(isinstance(cell, Estimate) for cell in cells):
                titles.append("Standard error")
                columns.append([cell.error if isinstance(cell, Estimate) else None for cell in cells])
        top = len(notes) + 1 if notes else 0
        self._row(sheet, top, titles, self._head)
        for row, values in enumerate(zip(*columns, strict=True), start=top + 1):
            self._row(sheet, row, values)

    def scenarios(self, result: CapitalResult) -> None:
        """Add a sheet of each scenario's reserves.

        The headline's two runs come first, with their deficiencies. A strategy that holds nothing adds no column.
        """
        sheet = self.book.add_worksheet("Scenarios")
        first = [(result.behaviour, None), (result.behaviour, result.strategy)]
        others = [
            (behaviour, strategy)
            for (behaviour, strategy), greatest in result.greatest.items()
            if (behaviour, strategy) not in first
            and (strategy is None or not np.array_equal(greatest, result.greatest[behaviour, None]))
        ]
        labels = [
            f"{behaviour}, {'no hedge' if strategy is None else strategy}" for behaviour, strategy in first + others
        ]
        header = [
            "Scenario",
            *(f"Greatest deficiency: {label}" for label in labels[:2]),
            *(f"Reserve: {label}" for label in labels),
        ]
        columns = [*(result.greatest[cell] for cell in first), *(result.reserves(*cell) for cell in first + others)]
        if result.prescribed is not None:
            header.insert(5, "Reserve: standard projection")
            columns.insert(4, scenario_reserves(result.prescribed, result.account, result.cash_surrender_value))
        sheet.set_column(1, len(header), 22, self._amount)
        sheet.freeze_panes(1, 1)
        self._row(sheet, 0, header, self._head)
        for row, figures in enumerate(np.transpose(columns), start=1):
            for column, figure in enumerate([row, *figures.tolist()]):
                sheet.write_number(row, column, figure)

    def check(self, result: CapitalResult) -> None:
        """Add a sheet of live formulas on the scenarios, beside the report's figures."""
        sheet = self.book.add_worksheet("Check")
        settings = result.study.capital
        vm21 = result.headline.vm21
        n_paths = result.scenarios.n_paths

        def cte(column: int, level: str) -> str:
            letter = xl_col_to_name(column)
            cells = f"Scenarios!${letter}$2:${letter}${n_paths + 1}"
            tail = f"ROUND({n_paths}*(1-{level}/100),9)"
            edge = f"LARGE({cells},ROUNDUP({tail},0))"
            return f"={edge}+SUMPRODUCT(({cells}>{edge})*({cells}-{edge}))/{tail}"

        standard = result.headline.standard
        weight = settings.prior_c3_weight
        untaxed = "0" if settings.tax_reserve is None else "B15-B10"
        rows: list[tuple[str, float | None, str | None]] = [
            ("Account", result.account, None),
            ("Cash surrender value", result.cash_surrender_value, None),
            ("Level of the reserve, %", settings.reserve_level, None),
            ("Level of capital, %", settings.capital_level, None),
            ("Error factor", settings.error_factor, None),
            ("Additional standard projection amount", vm21.aspa.value, "=MAX(0,B24-B12-B25)" if standard else None),
            ("Share of the excess that C-3 takes", settings.c3_share, None),
            ("Tax rate", settings.tax_rate, None),
            ("Tax reserve", settings.tax_reserve, None),
            ("Non-admitted deferred tax assets", settings.non_admitted_dta, None),
            ("Reserve CTE, adjusted", vm21.cte70_adjusted.value, cte(3, "B4")),
            ("Reserve CTE, best efforts", vm21.cte70_best_efforts.value, cte(4, "B4")),
            ("Stochastic reserve", vm21.stochastic_reserve.value, "=B13+B6*MAX(0,B12-B13)"),
            ("Reserve", vm21.reserve.value, "=B14+B7"),
            ("Capital CTE, adjusted", vm21.cte98_adjusted.value, cte(3, "B5")),
            ("Capital CTE, best efforts", vm21.cte98_best_efforts.value, cte(4, "B5")),
            ("Capital CTE, with the hedge's credit", vm21.cte98.value, "=B17+B6*MAX(0,B16-B17)"),
            ("C-3 charge", vm21.c3.value, f"=MAX(0,B8*((B18+B7-B15)*(1-B9)-MIN(({untaxed})*B9,B11)))"),
            ("Total asset requirement", vm21.total.value, "=B15+B19"),
            ("Last year's ratio of C-3 to the reserve", settings.prior_c3_ratio, None),
            ("C-3, smoothed", vm21.c3_smoothed.value, f"=IF(ISBLANK(B21),B19,{weight}*B21*B15+(1-{weight})*B19)"),
            ("C-3 before tax", vm21.c3_pre_tax.value, "=B22/(1-B9)"),
        ]
        if standard:
            rows += [
                ("Prescribed projections amount", standard.prescribed_cte70.value, cte(5, "B4")),
                ("Buffer", standard.buffer.value, f"{cte(1, 'B4')}-({cte(1, 'B26').removeprefix('=')})"),
                ("Level of the buffer, %", standard_basis(result.study).table.buffer_level, None),
            ]
        sheet.set_column(0, 0, 40)
        sheet.set_column(1, 2, 17)
        self._row(sheet, 0, ["", "Input or formula", "In the report"], self._head)
        for row, (label, value, formula) in enumerate(rows, start=1):
            self._row(sheet, row, [label, None, value] if formula else [label, value])
            if formula:
                sheet.write_formula(row, 1, formula, self._amount, value)
        for row, note in enumerate(RESERVE_NOTES, start=len(rows) + 2):
            self._row(sheet, row, [note])

    def _row(self, sheet: Any, row: int, cells: Iterable[str | float | None], style: Any = None) -> None:
        """Write a row in which text is never a formula. xlsxwriter takes text ending in </r> for XML, so pad that."""
        for column, cell in enumerate(cells):
            if isinstance(cell, str):
                sheet.write_string(row, column, cell + " " * cell.endswith("</r>"), style)
            elif cell is not None:
                sheet.write_number(row, column, cell, self._amount)
