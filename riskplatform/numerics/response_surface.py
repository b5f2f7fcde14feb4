"""One step of a constrained minimisation, on quadratics that are fitted to nearby values of a noisy function."""

import warnings

import numpy as np

from riskplatform.numerics.arrays import Floats

POINTS_FOR_A_TERM = 2
"""The fit takes so many of the nearest points for each of its coefficients."""
BLIND_REACH = 0.5
"""The reach that is returned while there are too few points for a fit."""


def best_step(offsets: Floats, figures: Floats, lowest: Floats, highest: Floats) -> tuple[Floats, float]:
    """Return the step from a centre that the quadratics take to be best, and how far the points of their fit reach.

    Parameters
    ----------
    offsets
        (point, variable): where the function is known, less the centre, which is itself one of the points. Each
        variable's whole range has a length of 1.
    figures
        (point, figure): the objective, and then each constraint, which is met if it is not above zero.
    lowest, highest
        The bounds of the step. Nor does it go beyond the reach.
    """
    from scipy.optimize import minimize  # slow to import

    no_step = np.zeros(offsets.shape[1])
    n_terms = 1 + _terms(no_step).size
    if len(offsets) <= n_terms:
        return no_step, BLIND_REACH
    distances = np.abs(offsets).max(axis=1)
    nearest = np.argsort(distances, kind="stable")[: POINTS_FOR_A_TERM * n_terms]
    reach = float(distances[nearest].max())
    spreads = figures[nearest].std(axis=0)
    scaled = figures[nearest] / np.where(spreads > 0, spreads, 1.0)
    design = np.column_stack([np.ones(nearest.size), _terms(offsets[nearest] / reach)])
    slopes = np.linalg.lstsq(design, scaled - scaled[0], rcond=None)[0][1:]

    def predicted(step: Floats) -> Floats:
        """The quadratics are shifted to pass through the centre, so that its slack in each constraint is exact."""
        return np.asarray(scaled[0] + _terms(step) @ slopes)

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Values in x were outside bounds")  # by rounding, and they are put back
        found = minimize(  # type: ignore[call-overload, unused-ignore]
            lambda step: _terms(step) @ slopes[:, 0],
            no_step,
            method="SLSQP",
            bounds=list(zip(np.maximum(lowest / reach, -1), np.minimum(highest / reach, 1), strict=True)),
            constraints=[{"type": "ineq", "fun": lambda step: -predicted(step)[1:]}] if figures.shape[1] > 1 else [],
        )
    return reach * np.nan_to_num(found.x), reach


def _terms(points: Floats) -> Floats:
    """Return each variable and each product of two, along the last axis."""
    first, second = np.triu_indices(points.shape[-1])
    return np.concatenate([points, points[..., first] * points[..., second]], axis=-1)
