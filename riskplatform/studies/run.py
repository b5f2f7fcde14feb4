"""What every job shares: timing, warnings, progress, and the refusal of numbers that are not finite."""

import math
import time
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from riskplatform.config.digests import digests
from riskplatform.config.schema import Study
from riskplatform.contracts import Contract
from riskplatform.errors import Cautions, InputError, NoFairFee, ScenariosTooShort, StudyWarning
from riskplatform.numerics.blas import one_blas_thread
from riskplatform.numerics.compile_events import compile_timer
from riskplatform.parameters import Parameters
from riskplatform.presentation import Presented
from riskplatform.studies.breakdown import Breakdown
from riskplatform.studies.model_points import ModelPoints
from riskplatform.studies.shared_points import sharing_points
from riskplatform.studies.sweep import Sweep
from riskplatform.surface import Price
from riskplatform.tables import Reading, readings_in

if TYPE_CHECKING:
    import pandas as pd

Progress = Callable[[str, float | None], None]
"""A function that is told what is being done and, where that is known, the share of it that is finished.

Any thread may call it.
"""


@dataclass(frozen=True, kw_only=True, repr=False)
class Result(Presented, ABC):
    """What the result of every job has, besides its own figures.

    Attributes
    ----------
    study
        The study, with the defaults that applied.
    seconds
        The time that each stage took.
    warnings
        Probable mistakes in the study or its files.
    caveats
        Simplifications that could change a decision, and so belong beside the figures.
    inputs
        The SHA-256 of each file that the run read, as it began.
    readings
        How each of those files was understood.
    variants
        The same job's result for each of the study's variants.
    sweep
        The main figures at each point of the study's sweep, if it has one.
    as_written
        With variants or a sweep, the study before the job filled in its defaults, as each run does for itself.
    breakdown
        The figures by product, if the study is of a block.
    """

    study: Study = field(repr=False)
    seconds: dict[str, float] = field(repr=False)
    warnings: tuple[str, ...] = field(repr=False)
    caveats: tuple[str, ...] = field(default=(), repr=False)
    inputs: Mapping[str, str] = field(default_factory=dict, repr=False)
    readings: tuple[Reading, ...] = field(default=(), repr=False)
    variants: Mapping[str, Self] = field(default_factory=dict, repr=False)
    sweep: Sweep | None = field(default=None, repr=False)
    as_written: Study | None = field(default=None, repr=False)
    breakdown: Breakdown | None = field(default=None, repr=False)

    @property
    def model_points(self) -> ModelPoints | None:
        """The weighted policies that stood for a block, with their measured errors, if the study has any."""
        return self.breakdown.model_points if self.breakdown else None

    @property
    def compared(self) -> Mapping[str, Self]:
        """The results of the variants, after that of the study as written unless one of them is that."""
        plain = self.study.replace(variants={}, sweep={})
        is_listed = any(variant.study == plain for variant in self.variants.values())
        return self.variants if is_listed else {"(as written)": self, **self.variants}

    @abstractmethod
    def figures(self) -> dict[str, Any]:
        """Return the job's own JSON fields."""

    @abstractmethod
    def summary(self) -> "pd.DataFrame":
        """Return the main figures as a labelled table."""

    def rows(self) -> list[dict[str, Any]]:
        """Return the figures as flat records, as results.csv has them."""
        return [
            {
                name: figure
                for name, figure in self.figures().items()
                if not isinstance(figure, list | dict) and name != "incentive"
            }
        ]

    def as_dict(self) -> dict[str, Any]:
        """Return the object that `--json` prints."""
        fields = {"title": self.study.title, **self.figures()}
        if self.breakdown:
            fields |= self.breakdown.figures()
        if self.variants:
            fields["variants"] = {name: variant.figures() for name, variant in self.variants.items()}
            for name, variant in self.variants.items():
                if variant.model_points:
                    fields["variants"][name]["model_points"] = variant.model_points.figures()
        if self.sweep:
            fields["sweep"] = {"keys": list(self.sweep.keys), "rows": self.sweep.rows}
        return fields | {"warnings": list(self.warnings), "caveats": list(self.caveats), "seconds": self.seconds}


_Result = TypeVar("_Result", bound=Result)


def with_variants(job: Callable[[Study], _Result], study: Study) -> _Result:
    """Run a job on a study, and on each variant that differs from it. All share any model points."""
    with sharing_points():
        return _with_variants(job, study)


def _with_variants(job: Callable[[Study], _Result], study: Study) -> _Result:
    plain = study.replace(variants={})
    result = job(plain)
    if not study.variants:
        return replace(result, as_written=study) if study.sweep else result
    seconds = dict(result.seconds)
    cautions = Cautions(result.warnings)
    caveats = list(result.caveats)
    variants = {}
    for name in study.variants:
        changed = study.variant(name)
        if changed == plain:
            variants[name] = result
            continue
        try:
            with warnings.catch_warnings():  # they are issued below, with the variant's name
                warnings.simplefilter("ignore", StudyWarning)
                variant = job(changed)
        except NoFairFee as error:  # an answer, and no reason to lose the others
            cautions.add(f"The variant “{name}” is left out. {error}")
            continue
        except InputError as error:
            raise InputError(f"In variants.{name}: {error}") from None
        variants[name] = variant
        seconds = {stage: spent + variant.seconds[stage] for stage, spent in seconds.items()}
        cautions.add(*(f"In the variant “{name}”: {text}" for text in variant.warnings if text not in result.warnings))
        caveats += [f"In the variant “{name}”: {text}" for text in variant.caveats if text not in result.caveats]
    return replace(
        result,
        study=result.study.replace(variants=study.variants),
        seconds=seconds,
        warnings=tuple(cautions),
        caveats=tuple(caveats),
        variants=variants,
        as_written=study,
    )


class Run:
    """One job at work. It gathers the times, warnings, caveats and readings of files that its result will carry."""

    def __init__(self, study: Parameters, progress: Progress | None) -> None:
        self._study = study
        self._inputs = digests(study.files())
        self.progress: Progress = progress or (lambda _doing, _share: None)
        self.seconds = dict.fromkeys(("startup", "valuation", "simulation", "report"), 0.0)
        self.caveats: list[str] = []
        self.cautions = Cautions()
        self.cautions.add(*study.cautions())
        self._readings = dict.fromkeys(readings_in(study))

    def record(self, *readings: Reading | None) -> None:
        """Keep the readings of files that were opened during the run."""
        self._readings |= dict.fromkeys(filter(None, readings))

    @contextmanager
    def stage(self, name: str, doing: str) -> Iterator[None]:
        """Time a stage, and book what it spends on compiling or loading kernels as startup."""
        self.progress(doing, None)
        start = time.perf_counter()
        try:
            with compile_timer() as compiling, np.errstate(all="ignore"), one_blas_thread():
                yield
        except ScenariosTooShort as error:
            raise InputError(f"{error} {self._how_to_shorten(error.years)}") from None
        except (ArithmeticError, np.linalg.LinAlgError) as error:
            suspects = " ".join(self._study.cautions()) or "Check the units of the study's rates and amounts."
            raise InputError(f"The {name} left the range of floating-point numbers ({error}). {suspects}") from error
        self.seconds["startup"] += compiling.seconds
        self.seconds[name] += max(time.perf_counter() - start - compiling.seconds, 0.0)

    def _how_to_shorten(self, years: float) -> str:
        """Return the cure for scenarios that last only so many years."""
        study = self._study
        assert isinstance(study, Study)
        months = math.floor(12 * years + 1e-6)
        shown = f"{math.floor(100 * months / 12) / 100:g} or less"
        if not months:
            return "Give data that cover more years."
        if study.simulation.horizon and (study.generate.years or 0.0) in (0.0, study.simulation.horizon):
            return f"Give data that cover more years, or lower simulation.horizon to {shown}."
        if study.block:
            cure = study.portfolio.how_to_shorten(months)
        else:
            contracts = study.contracts_by_key(for_capital=True)
            terms = {f"{key}.maturity": contract.maturity for key, contract in contracts.items()}
            terms["generate.years"] = study.generate.years or 0.0
            too_long = " and ".join(key for key, term in terms.items() if term > years)
            cure = f"lower {too_long or 'contract.maturity'} to {shown}"
        advice = f"Give data that cover more years, or {cure}." if cure else "Give data that cover more years."
        if study.generate.years:
            return advice
        return f"{advice} To close hedge or stress at its marks before the data end, set simulation.horizon to {shown}."

    def add_caveat(self, caveat: str, is_main: bool = False) -> None:
        """Keep a caveat once. The main one comes first, and so stands on a report's first screen."""
        if caveat not in self.caveats:
            self.caveats.insert(0 if is_main else len(self.caveats), caveat)

    def check_tolerance(self, price: Price, contract: Contract | None = None) -> None:
        """Warn if a price is less accurate than the study asks."""
        assert isinstance(self._study, Study)
        allowed = self._study.valuation.tolerance * (contract or self._study.contract).premium / 100
        if price.error_estimate > allowed:
            self.cautions.add(
                f"At its finest, the {price.engine} engine leaves an estimated error of {price.error_estimate:.2g}, "
                f"where valuation.tolerance asks for {allowed:.2g}."
            )

    def absorb(self, result: Result) -> None:
        """Take in the time and the warnings of a run within this one."""
        for stage, spent in result.seconds.items():
            self.seconds[stage] += spent
        self.cautions += [warning for warning in result.warnings if warning not in self.cautions]
        self.record(*result.readings)

    def common(self) -> dict[str, Any]:
        """Return the fields that every `Result` has."""
        return {
            "study": self._study,
            "seconds": self.seconds,
            "warnings": tuple(self.cautions),
            "inputs": self._inputs,
            "readings": tuple(self._readings),
            "caveats": tuple(self.caveats),
        }


def require_finite(*figures: ArrayLike) -> None:
    """Raise an error if any figure is infinite or not a number. The stage around the call makes it a refusal."""
    if not all(np.isfinite(figure).all() for figure in figures):
        raise FloatingPointError("a result is not finite")
