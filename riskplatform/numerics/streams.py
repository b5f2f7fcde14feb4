"""Chunks of paths and their random streams. Neither depends on the number of workers."""

from dataclasses import dataclass

import numpy as np

from riskplatform.numerics.arrays import Integers

CHUNK_PATHS = 25_000
"""A chunk has enough paths that threads seldom meet at the GIL, and few enough that its arrays stay in cache."""


@dataclass(frozen=True)
class PathChunk:
    """A chunk of a run's paths, which is simulated as one task.

    Attributes
    ----------
    start
        The number of its first path.
    size
        The number of its paths.
    seed
        The seed of the whole run.
    width
        The size of the run's full chunks. Only the last can be smaller.
    """

    start: int
    size: int
    seed: int
    width: int = CHUNK_PATHS

    def stream(self, *purpose: int) -> np.random.Generator:
        """Return the chunk's random stream. Each `purpose` has its own, so its draws leave the market's unchanged."""
        key = (self.start // self.width, *purpose)
        return np.random.Generator(np.random.SFC64(np.random.SeedSequence(self.seed, spawn_key=key)))


class ByPath:
    """State that paths carry along. Each array attribute is a scalar, or has the paths as its last axis."""

    def inherit(self, parents: Integers) -> None:
        """Give each path the state of its parent, when paths split or die."""
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray) and value.ndim:
                setattr(self, name, value.take(parents, axis=-1))


Block = PathChunk
"""The name by which a user's own source of scenarios may import it."""


def split_paths(n_paths: int, seed: int, width: int = CHUNK_PATHS) -> list[PathChunk]:
    """Return the chunks of a run of `n_paths`, each of `width` paths but for the last."""
    return [PathChunk(start, min(width, n_paths - start), seed, width) for start in range(0, n_paths, width)]
