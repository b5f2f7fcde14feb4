"""The hot loops beside the least that this machine takes for simpler work of the same size."""

from collections import deque

import numpy as np
from threadpoolctl import threadpool_limits

import riskplatform as rp
from benchmarks.american_put import PUT
from benchmarks.timing import best_of
from riskplatform.numerics.normals import fill_normals
from riskplatform.numerics.streams import CHUNK_PATHS, PathChunk
from riskplatform.valuation.grid.family import MeshFamily
from riskplatform.valuation.grid.options import PutClaim
from riskplatform.valuation.grid.sweep import solve
from riskplatform.valuation.pde.adi import ADI
from tests.cases import HESTON


def show(label, count, work):
    print(f"  {label:<52} {best_of(7, work)[0] / count * 1e9:6.2f}")


def main():
    print("Nanoseconds for each number, on one core")
    rows, normals, stream = np.ones((30, CHUNK_PATHS)), np.empty(CHUNK_PATHS, np.float32), np.random.default_rng(1)
    paths = rp.RealWorld().scenarios(HESTON, np.linspace(0, 2, 101), CHUNK_PATHS)
    show(
        "One pass, c = a + b, among 30 rows of a block",
        10 * CHUNK_PATHS,
        lambda: [np.add(*each) for each in rows.reshape(10, 3, -1)],
    )
    show("A normal from NumPy", CHUNK_PATHS, lambda: stream.standard_normal(out=rows[0]))
    show("One of ours", CHUNK_PATHS, lambda: fill_normals(stream, normals))
    show("A Heston step", 100 * CHUNK_PATHS, lambda: deque(paths.states(PathChunk(0, CHUNK_PATHS, 1)), maxlen=0))
    european = PutClaim(spot=100, strike=100, maturity=10, dividend=PUT.dividend, american=False)
    with threadpool_limits(1):
        for label, put in (("European", european), ("American", PUT)):
            mesh = MeshFamily(put, HESTON, None, None).mesh(12)
            nodes = np.prod(mesh.shape) * (mesh.times.size - 1)
            show(
                f"A node's ADI step under Heston, {label}",
                nodes,
                lambda put=put, mesh=mesh: solve(ADI, put, HESTON, mesh, None),
            )
