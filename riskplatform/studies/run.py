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
from threadpoolctl import threadpool_limits

from riskplatform.config.digests import digests
from riskplatform.config.schema import Study
from riskplatform.contracts import Contract
from riskplatform.errors import Cautions, InputError, NoFairFee, ScenariosTooShort, StudyWarning
from riskplatform.numerics.compile_events import compile_timer
from riskplatform.parameters import Parameters
from riskplatform.studies.breakdown import Breakdown
from riskplatform.studies.sweep import Sweep
from riskplatform.surface import Price
from riskplatform.tables import Reading, readings_in

if TYPE_CHECKING:
    import pandas as pd

Progress = Callable[[str, float | None], None]
"""Told what is being done and, where that is known, the share of it that is finished. Any thread may call it."""


@dataclass(frozen=True, kw_only=True)
class Result(ABC):
    study: Study = field(repr=False)
    """With the defaults that applied."""
    seconds: dict[str, float] = field(repr=False)
    warnings: tuple[str, ...] = field(repr=False)
    caveats: tuple[str, ...] = field(default=(), repr=False)
    """Simplifications that could change a decision, and so belong beside the figures."""
    inputs: Mapping[str, str] = field(default_factory=dict, repr=False)
    """The SHA-256 of each file that the run read, as it began."""
    readings: tuple[Reading, ...] = field(default=(), repr=False)
    """How each of those files was understood."""
    variants: Mapping[str, Self] = field(default_factory=dict, repr=False)
    """The same job's result for each of the study's variants."""
    sweep: Sweep | None = field(default=None, repr=False)
    as_written: Study | None = field(default=None, repr=False)
    """With variants or a sweep, the study before the job filled in its defaults, as each run does for itself."""

    breakdown: Breakdown | None = field(default=None, repr=False)
    """Of a block."""

    @property
    def compared(self) -> Mapping[str, Self]:
        """The variants, after the study as written unless one of them is that."""
        plain = self.study.replace(variants={}, sweep={})
        named = any(each.study == plain for each in self.variants.values())
        return self.variants if named else {"(as written)": self, **self.variants}

    @abstractmethod
    def figures(self) -> dict[str, Any]:
        """The job's own JSON fields."""

    @abstractmethod
    def summary(self) -> "pd.DataFrame":
        """The main figures as a labelled table."""

    def _repr_html_(self) -> str:
        return self.summary().to_html()

    def rows(self) -> list[dict[str, Any]]:
        """The figures as flat records."""
        return [
            {
                name: figure
                for name, figure in self.figures().items()
                if not isinstance(figure, list | dict) and name != "incentive"
            }
        ]

    def as_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        variants = {"variants": {name: each.figures() for name, each in self.variants.items()}} if self.variants else {}
        closing = {"warnings": list(self.warnings), "caveats": list(self.caveats), "seconds": self.seconds}
        sweep = {"sweep": {"keys": list(self.sweep.keys), "rows": self.sweep.rows}} if self.sweep else {}
        products = self.breakdown.figures() if self.breakdown else {}
        return {"title": self.study.title, **self.figures(), **products, **variants, **sweep, **closing}


_Result = TypeVar("_Result", bound=Result)


def with_variants(job: Callable[[Study], _Result], study: Study) -> _Result:
    """Run a job on a study, and on each variant that differs from it."""
    plain = study.replace(variants={})
    result = job(plain)
    if not study.variants:
        return replace(result, as_written=study) if study.sweep else result
    seconds, cautions, variants = dict(result.seconds), Cautions(result.warnings), {}
    for name in study.variants:
        if (changed := study.variant(name)) == plain:
            variants[name] = result
            continue
        try:
            with warnings.catch_warnings():  # they are issued below, with the variant's name
                warnings.simplefilter("ignore", StudyWarning)
                other = variants[name] = job(changed)
        except NoFairFee as error:  # an answer, and no reason to lose the others
            cautions.add(f"The variant “{name}” is left out. {error}")
            continue
        except InputError as error:
            raise InputError(f"In variants.{name}: {error}") from None
        seconds = {stage: spent + other.seconds[stage] for stage, spent in seconds.items()}
        cautions.add(*(f"In the variant “{name}”: {each}" for each in other.warnings if each not in result.warnings))
    caveats = [*result.caveats]
    for name, other in variants.items():
        caveats += [f"In the variant “{name}”: {each}" for each in other.caveats if each not in result.caveats]
    whole = result.study.replace(variants=study.variants)
    result = replace(result, caveats=tuple(caveats))
    return replace(result, study=whole, seconds=seconds, warnings=tuple(cautions), variants=variants, as_written=study)


class Run:
    def __init__(self, study: Parameters, progress: Progress | None) -> None:
        self._study, self._inputs = study, digests(study.files())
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
            # The matrix products are small, and BLAS's own threads would spin against ours or a neighbour's.
            with compile_timer() as compiling, np.errstate(all="ignore"), threadpool_limits(1):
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
        if study.block:
            cure = study.portfolio.how_to_shorten(months)
        else:
            terms = {f"{key}.maturity": each.maturity for key, each in study.contracts_by_key(for_capital=True).items()}
            terms["generate.years"] = study.generate.years or 0.0
            too_long = " and ".join(key for key, term in terms.items() if term > years)
            cure = f"lower {too_long or 'contract.maturity'} to {math.floor(100 * months / 12) / 100:g} or less"
        return f"Give data that cover more years, or {cure}." if months and cure else "Give data that cover more years."

    def add_caveat(self, caveat: str) -> None:
        if caveat not in self.caveats:
            self.caveats.append(caveat)

    def check_tolerance(self, price: Price, contract: Contract | None = None) -> None:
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
        self.cautions += [each for each in result.warnings if each not in self.cautions]
        self.record(*result.readings)

    def common(self) -> dict[str, Any]:
        """The fields of `Result`."""
        return {
            "study": self._study,
            "seconds": self.seconds,
            "warnings": tuple(self.cautions),
            "inputs": self._inputs,
            "readings": tuple(self._readings),
            "caveats": tuple(self.caveats),
        }


def require_finite(*figures: ArrayLike) -> None:
    """Call this inside a stage, which turns the failure into a refusal."""
    if not all(np.isfinite(figure).all() for figure in figures):
        raise FloatingPointError("a result is not finite")
