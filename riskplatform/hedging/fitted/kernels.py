"""The compiled parts of a fitted hedge."""

from riskplatform.numerics.arrays import Floats, Integers
from riskplatform.numerics.compiler import kernel

SWEEPS = 4
"""The trades in several instruments are settled in turn, so many times over. Their risks overlap little."""


@kernel
def fill_ramps(signals: Floats, rows: Integers, lows: Floats, slopes: Floats, out: Floats) -> None:
    """Write ones into the first row of `out`, and into each other a ramp from 0 to 1 in one row of the `signals`."""
    for p in range(out.shape[1]):
        out[0, p] = 1.0
    for i in range(rows.size):
        signal = signals[rows[i]]
        ramp = out[1 + i]
        low = lows[i]
        slope = slopes[i]
        for p in range(ramp.size):
            ramp[p] = min(max((signal[p] - low) * slope, 0.0), 1.0)


@kernel
def settle_trades(
    covariance: Floats, charges: Floats, partners: Integers, ratios: Floats, held: Floats, gaps: Floats, amounts: Floats
) -> None:
    """Move the wanted `amounts` to those that best balance risk against costs, on each path.

    It minimises g' C g + Σ holding charge × |amount| + Σ trading charge × |amount − held|, one instrument at a time.
    Here g is the gap to the wanted amounts, with each option's delta counted with its partner. An option is settled as
    if its partner made up its delta at no cost.

    Parameters
    ----------
    covariance
        C, shaped (instrument, instrument).
    charges
        (2, instrument): for holding, and for trading.
    partners, ratios
        As in `Observation`.
    held, amounts
        (instrument, path)
    gaps
        (instrument,): room to work in.
    """
    n_instruments = partners.size
    n_sweeps = SWEEPS if n_instruments > 1 else 1
    for p in range(amounts.shape[1]):
        for i in range(n_instruments):
            gaps[i] = 0.0
        for _ in range(n_sweeps):
            for turn in range(2 * n_instruments):
                i = turn % n_instruments
                has_partner = partners[i] >= 0
                if has_partner != (turn < n_instruments):  # options go first, since they move their partners
                    continue
                pull = 0.0
                for j in range(n_instruments):
                    pull += covariance[i, j] * gaps[j]
                curvature = 2 * covariance[i, i]
                free = amounts[i, p] - 2 * pull / curvature
                move = _drawn_in(free, held[i, p], charges[0, i] / curvature, charges[1, i] / curvature) - amounts[i, p]
                amounts[i, p] += move
                gaps[i] += move
                if has_partner:
                    amounts[partners[i], p] -= ratios[i, p] * move


@kernel
def _drawn_in(free: float, held: float, to_zero: float, to_held: float) -> float:
    """Return the x that minimises ½ (x − free)² + to_zero × |x| + to_held × |x − held|."""
    pull_between = to_zero - to_held if held > 0 else to_held - to_zero
    between = min(max(free - pull_between, min(held, 0.0)), max(held, 0.0))
    return min(max(between, free - to_zero - to_held), free + to_zero + to_held)
