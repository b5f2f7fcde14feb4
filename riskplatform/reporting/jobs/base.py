"""What every job's report supplies, and the parts that the reports of all studies share."""

import os
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

import tomli_w

from riskplatform.config.schema import ACTUAL
from riskplatform.parameters import Parameters
from riskplatform.reporting import inputs, model_points, products, subjects
from riskplatform.reporting.assumptions import assumptions
from riskplatform.reporting.opening import Chart, FirstScreen, Tile
from riskplatform.reporting.table import Table
from riskplatform.reporting.wording import Subject
from riskplatform.studies import Result

if TYPE_CHECKING:
    import polars as pl  # it is slow to import, and a command that writes no folder never needs it
    from matplotlib.figure import Figure

Paragraphs = Iterator[str | Table]
Rows = Sequence[Mapping[str, Any]]
DataFiles = Iterator[tuple[str, "Rows | pl.DataFrame"]]
"""The name of each CSV or Parquet file, with its contents."""

_Anything = TypeVar("_Anything")
_Result = TypeVar("_Result", bound=Result)


class Report(ABC, Generic[_Anything]):
    """What the terminal, the HTML page and the result folder show of one result."""

    template: ClassVar[str]
    standing_caveat: ClassVar[str] = (
        "These figures are only as good as the market model and the assumed behaviour. The errors shown cover neither."
    )
    """The main caveat of a result that has none of its own."""

    def __init__(self, result: _Anything) -> None:
        self.result = result

    @property
    @abstractmethod
    def title(self) -> str: ...

    @abstractmethod
    def tiles(self) -> list[Tile]:
        """Return three or four key figures."""

    @abstractmethod
    def headline(self) -> list[str]:
        """Return the few sentences with which the report opens."""

    def further_findings(self) -> list[str]:
        """Return the sentences for which the first screen has no room."""
        return []

    def finding(self) -> list[str]:
        return [*self.headline(), *self.further_findings()]

    @abstractmethod
    def chart(self) -> Chart:
        """Return the main chart."""

    @property
    def main_caveat(self) -> str:
        return self.standing_caveat

    def first_screen(self) -> FirstScreen:
        return FirstScreen(
            self.title, tuple(self.tiles()), " ".join(self.headline()), self.without_folders(self.main_caveat)
        )

    @abstractmethod
    def brief(self) -> Paragraphs:
        """Yield the paragraphs and tables that the terminal shows."""

    def as_toml(self) -> str | None:
        """Return the tables of a study file, if the terminal should show those in place of the brief."""
        return None

    @abstractmethod
    def page(self) -> dict[str, Any]:
        """Return the template's variables. A figure is given as a function that draws it.

        matplotlib is slow to import, so each job imports its figures only when they are asked for.
        """

    @abstractmethod
    def data_files(self) -> DataFiles:
        """Yield the folder's tables. One with no rows gets no CSV file."""

    def write_other_files(self, folder: Path) -> None:
        """Write what the folder holds besides the page, the summary and the tables."""

    def input_paths(self) -> set[Path]:
        """Return the files and folders that the job read."""
        return set()

    def without_folders(self, text: str) -> str:
        """Return text in which the inputs go by their names alone, since a report is passed on to others."""
        folders = {path.parent for path in self.input_paths() if path.is_absolute() and path.parent.name}
        for folder in sorted(map(str, folders), key=len, reverse=True):
            text = text.replace(folder + os.sep, "")
        return text

    def provenance(self) -> dict[str, Any]:
        """Return the summary's record of the seed and the input files."""
        return {"seed": None, "inputs": {}, "read": []}


class StudyReport(Report[_Result]):
    """The report of a job that ran a study, with any caveats, variants, sweep and breakdown by product."""

    study_tables: ClassVar[tuple[str, ...]] = ()
    """The tables of the study that the job reads, which the page lists as its assumptions."""

    def __init__(self, result: _Result) -> None:
        super().__init__(result)
        self.study = result.study

    @property
    def title(self) -> str:
        return self.study.title

    @property
    def subject(self) -> Subject:
        return Subject.of(self.study, self.study_tables)

    def details(self) -> Paragraphs:
        """Yield what the terminal shows of the job's own figures, after the finding."""
        yield from ()

    @abstractmethod
    def sections(self) -> dict[str, Any]:
        """Return the variables of the job's own template."""

    def behaviours_used(self) -> list[str]:
        """Return the names of the behaviours that policyholders follow, or that a hedge assumes."""
        study = self.study
        if "strategies" not in self.study_tables:
            return [study.valuation.behaviour] if "behaviours" in self.study_tables else []
        assumed = [strategy.assumes for strategy in study.strategies.values()]
        return [name for name in dict.fromkeys([*study.behaviours, *assumed]) if name and name != ACTUAL]

    def own_data_files(self) -> DataFiles:
        yield from ()

    def variants_table(self) -> Table | None:
        """Return the job's main figures for each variant, if it compares them."""
        return None

    def sweep_table(self) -> Table | None:
        """Return the job's main figures at each point of the sweep, if it runs one."""
        return None

    def sweep_figure(self) -> "Figure":
        """Draw the sweep. Only a job that runs one is asked to."""
        raise NotImplementedError

    def constant_mix_note(self) -> list[str]:
        """Return the sentences on the approximation by which a block's liability is solved."""
        return [
            *products.constant_mix_error(self.result),
            "Cash flows and P&L are projected fund by fund, so this affects only liabilities and Greeks.",
        ]

    @property
    def caveats(self) -> list[str]:
        """What belongs beside the figures: the error of any model points, and the result's own caveats."""
        points = self.result.model_points
        of_points = [model_points.headline(points, self.study)] if points else []
        if points and not points.net_liability:  # every policy was run, so the note matters least
            return [*self.result.caveats, *of_points]
        return [*of_points, *self.result.caveats]

    @property
    def main_caveat(self) -> str:
        """A simulation's own first caveat, since it can outweigh any other; or else the error of any model points."""
        points = self.result.model_points
        has_points = points is not None and bool(points.net_liability)
        if self.result.caveats and ("simulation" in self.study_tables or not has_points):
            return self.result.caveats[0]
        return self.caveats[0] if has_points else self.standing_caveat

    def brief(self) -> Paragraphs:
        result = self.result
        yield " ".join(self.finding())
        for caveat in self.caveats:
            yield f"\nNote: {caveat}"
        yield from (item for item in self.details() if isinstance(item, str) or item.rows)
        if result.breakdown:
            yield products.table(result, most_columns=4)
            yield " ".join(self.constant_mix_note())
        if (points := result.model_points) and points.net_liability:
            yield model_points.table(points, self.study)
            yield " ".join(model_points.notes(points, self.study))
        if result.sweep and (sweep := self.sweep_table()):
            yield sweep
        if result.variants and (variants := self.variants_table()):
            yield variants

    def page(self) -> dict[str, Any]:
        from riskplatform.reporting.figures import block

        result = self.result
        variables = {
            "result": result,
            "study": self.study,
            "subject": self.subject,
            "warnings": list(map(self.without_folders, result.warnings)),
            "caveats": [self.without_folders(caveat) for caveat in self.caveats if caveat != self.main_caveat],
            "assumptions": assumptions(self.study, self.study_tables),
            "inputs": inputs.for_page(result),
            "descriptions": list(subjects.descriptions(self.study, self.study_tables, self.behaviours_used())),
        }
        if self.study.block and "block" in self.study_tables:
            variables |= {
                "make_up": subjects.make_up(self.study),
                "valuation_date": subjects.valuation_date(self.study),
            }
        if result.variants:
            variables["variants"] = self.variants_table()
        if result.sweep:
            variables["sweep"] = {"table": self.sweep_table(), "figure": self.sweep_figure}
        if result.breakdown:
            variables["by_product"] = {
                "table": products.table(result),
                "figure": partial(block.products, result),
                "constant_mix": self.constant_mix_note(),
            }
        if (points := result.model_points) and points.net_liability:
            table, notes = model_points.table(points, self.study), model_points.notes(points, self.study)
            variables["model_points"] = {"table": table, "notes": notes}
        return variables | self.sections()

    def data_files(self) -> DataFiles:
        result = self.result
        yield "results.csv", result.rows()
        yield "inputs.csv", inputs.rows(result)
        by_variant = [{"variant": name, **row} for name, variant in result.variants.items() for row in variant.rows()]
        yield "variants.csv", by_variant
        if result.sweep:
            yield "sweep.csv", result.sweep.rows
        if result.breakdown:
            yield "products.csv", result.breakdown.rows()
        if result.model_points:
            yield "model_point_errors.csv", result.model_points.rows()
        yield from self.own_data_files()

    def write_other_files(self, folder: Path) -> None:
        study = self.result.as_written or self.study
        write_study(study.as_table(), folder / "study.toml")
        write_frames(study, folder)
        if points := self.result.model_points:
            model_points.write_policy_file(points, self.study, folder)
            write_study(model_points.study_of_points(self.study), folder / model_points.STUDY_FILE)

    def input_paths(self) -> set[Path]:
        runs: list[Result] = [self.result, *self.result.variants.values()]
        paths = {Path(reading.file) for reading in inputs.readings(self.result)}
        for run in runs:
            paths.update(map(Path, run.inputs), run.study.files())
        return paths

    def provenance(self) -> dict[str, Any]:
        runs: list[Result] = [self.result, *self.result.variants.values()]
        return {
            "seed": self.study.simulation.seed,
            "inputs": {path: digest for run in runs for path, digest in run.inputs.items()},
            "read": [reading.as_dict() for reading in inputs.readings(self.result)],
        }


def write_study(tables: dict[str, Any], path: Path) -> None:
    path.write_bytes(tomli_w.dumps(tables).encode(errors="replace"))


def write_frames(settings: Parameters, folder: Path) -> None:
    """Save the DataFrames that stood in for files. The saved studies name these copies, and so can be rerun."""
    for frame in settings.frames():
        (folder / frame.name).write_bytes(frame.parquet)
