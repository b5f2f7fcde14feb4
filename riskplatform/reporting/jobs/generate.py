"""The report of a set of scenarios, with the tests of them."""

from collections import Counter
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from riskplatform.generators.validation import MOST_ERRORS, PriceTest
from riskplatform.markets import Indices
from riskplatform.reporting.jobs.base import Paragraphs, StudyReport, write_study
from riskplatform.reporting.numbers import counted, listed, number, number_and_error
from riskplatform.reporting.opening import Chart, Tile
from riskplatform.reporting.table import Table
from riskplatform.reporting.words.names import capitalised
from riskplatform.studies import GenerateResult


class GenerateReport(StudyReport[GenerateResult]):
    template = "generate.html"
    study_tables = ("market", "real_world", "simulation", "generate")
    standing_caveat = (
        "Tests show only that the scenarios agree with their own model or standard, and not that it is right."
    )

    def tiles(self) -> list[Tile]:
        result = self.result
        lowest, *_, highest = quantiles = result.fans["index"][-1]
        tiles = [
            Tile("Scenarios", f"{result.scenarios.n_paths:,}", f"of {counted(result.times[-1], 'year')} each"),
            Tile(
                "Median index at the end",
                number(quantiles[2], 2),
                f"from 1; 90% end within {lowest:.2f} to {highest:.2f}",
            ),
        ]
        if result.risk_neutral:
            for tests, kind in self._price_tests:
                passed = f"{sum(test.passes for test in tests)} of {len(tests)}"
                tiles.append(
                    Tile(f"{capitalised(kind)} tests passed", passed, f"within {MOST_ERRORS:g} standard errors")
                )
        elif points := result.calibration:
            met = f"{sum(point.status == 'pass' for point in points)} of {len(points)}"
            tiles.append(Tile("Calibration points met", met, "the Academy's, for US equity"))
        return tiles

    def chart(self) -> Chart:
        from riskplatform.reporting.figures import scenarios

        caption = "The line is the median of the total-return index, and the bands hold the middle 50% and 90%."
        if len(self._indices) > 1:
            caption += f" The chart and the calibration points are of the first index, “{self._indices[0]}”."
        return Chart(partial(scenarios.index_fan, self.result), "The index through time", caption)

    def headline(self) -> list[str]:
        result = self.result
        length = f"{result.times.size - 1} steps over {result.times[-1]:.4g} years"
        sentences = [f"There are {result.scenarios.n_paths:,} {result.scenarios.description}, each of {length}."]
        if len(self._indices) > 1:
            sentences.append(f"They cover the indices {listed([f'“{name}”' for name in self._indices])}.")
        if not result.risk_neutral:
            return [*sentences, *self._calibration_finding()]
        for tests, kind in self._price_tests:
            sentences.append(f"They pass {sum(test.passes for test in tests)} of {len(tests)} {kind} tests.")
        sentences.append(
            f"Each test asks whether a mean discounted payoff lies within {MOST_ERRORS:g} standard errors of its price."
        )
        return sentences

    def details(self) -> Paragraphs:
        if self.result.risk_neutral:
            yield _price_tests(self.result.martingales)
            yield _price_tests(self.result.options)
        else:
            yield self._calibration_points()

    def sections(self) -> dict[str, Any]:
        from riskplatform.reporting.figures import scenarios

        return {
            "fans": scenarios.drawing_of_other_fans(self.result),
            "files": self._files(),
            "calibration": self._calibration_points(),
            "martingales": _price_tests(self.result.martingales),
            "options": _price_tests(self.result.options),
        }

    def write_other_files(self, folder: Path) -> None:
        super().write_other_files(folder)
        self.result.write_scenarios(folder)
        replay = (self.result.as_written or self.study).as_table()
        replay.pop("generate", None)
        if self.result.scenarios.numbers is not None:  # a choice of scenarios overrode simulation.paths
            replay["simulation"] = replay.get("simulation", {}) | {"paths": self.result.scenarios.n_paths}
        write_study(replay | {"real_world": self.result.world_table}, folder / "replay.toml")

    @property
    def _price_tests(self) -> list[tuple[Sequence[PriceTest], str]]:
        kinds = (self.result.martingales, "martingale"), (self.result.options, "option-repricing")
        return [(tests, kind) for tests, kind in kinds if tests]

    @property
    def _indices(self) -> Sequence[str]:
        return Indices.of(self.study.market).names if self.study.block else ()

    def _files(self) -> list[str]:
        """Return the name of each scenario file, with the index that it holds if it has just one of several."""
        index_in: dict[str, str] = {}
        for index, file in self.result.world_table.get("indices", {}).items():
            index_in[file] = f"{index_in[file]}” and “{index}" if file in index_in else index
        return [f"{file} for “{index_in[file]}”" if file in index_in else file for file in self.result.file_names]

    def _calibration_finding(self) -> list[str]:
        points = self.result.calibration
        if not points:
            return ["They are too short for any calibration point."]
        counts = Counter(point.status for point in points)
        n_near = counts["within sampling error"]
        near = f", miss {n_near} by less than sampling error," if n_near else ""
        tested = f"the paths of “{self._indices[0]}”" if len(self._indices) > 1 else "they"
        sentences = [
            f"Of {len(points)} US equity calibration points of 2005, {tested} meet {counts['pass']}{near} and fail "
            f"{counts['fail'] or 'none'}."
        ]
        if self.result.times[-1] < 19.99:
            sentences.append("The later points need generate.years = 20.")
        return sentences

    def _calibration_points(self) -> Table:
        rows = [
            (
                str(point.years),
                f"{point.percentile:g}%",
                f"{'≤' if point.percentile < 50 else '≥'} {point.required:.2f}",
                number_and_error(point.found, 3),
                point.status,
            )
            for point in self.result.calibration
        ]
        return Table(
            ("Years", "Percentile", "Required", "Wealth ratio", "Calibration test"), rows, range(1, 5), grouped=True
        )


def _price_tests(tests: Sequence[PriceTest]) -> Table:
    rows = [
        (
            f"{test.years:.4g}",
            test.claim,
            number(test.price, 5),
            number_and_error(test.found, 5),
            "pass" if test.passes else "fail",
        )
        for test in tests
    ]
    header = ("Years", "Claim", "Price today", "Mean discounted payoff", f"Within {MOST_ERRORS:g} standard errors")
    return Table(header, rows, range(2, 5), grouped=True)
