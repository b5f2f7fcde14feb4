"""Heston path steps a second on one core, both by Andersen's scheme with the martingale correction."""

from collections import deque

import numpy as np
import QuantLib as ql

import riskplatform as rp
from benchmarks.timing import best_of
from riskplatform.numerics.streams import CHUNK_PATHS, PathChunk
from tests.cases import HESTON
from tests.oracles import heston_process, heston_put

TERM, N_STEPS, QUANTLIB_PATHS = 10, 520, 5000


def ours():
    scenarios = rp.RealWorld().scenarios(HESTON, np.linspace(0, TERM, N_STEPS + 1), CHUNK_PATHS)
    return 100 * deque(scenarios.states(PathChunk(0, CHUNK_PATHS, seed=1)), maxlen=1).pop().index[0]


def quantlib():
    """Each path is made in C++, and only its last level is copied into Python."""
    normals = ql.GaussianRandomSequenceGenerator(
        ql.UniformRandomSequenceGenerator(2 * N_STEPS, ql.UniformRandomGenerator(1))
    )
    generator = ql.GaussianMultiPathGenerator(
        heston_process(HESTON, 0.0), list(ql.TimeGrid(TERM, N_STEPS)), normals, False
    )
    return np.array([generator.next().value()[0].back() for _ in range(QUANTLIB_PATHS)])


def speed(name, draw):
    seconds, levels = best_of(5, draw)
    errors = np.exp(-HESTON.rate * TERM) * np.maximum(100 - levels, 0) - heston_put(HESTON, 100, TERM, 0.0)
    found, noise = levels.size * N_STEPS / seconds, errors.std() / levels.size**0.5
    print(f"  {name:<14} {found / 1e6:6.1f} million   error in a put {errors.mean():+.2f} ± {noise:.2f}")
    return found


def main():
    print("Heston path steps a second (targets: 15 times QuantLib's, then 30)")
    print(f"  ratio {speed('riskplatform', ours) / speed('QuantLib', quantlib):.1f}")
