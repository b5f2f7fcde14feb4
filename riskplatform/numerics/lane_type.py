"""The size of a tile of paths, and the compiler's type for one. `lanes` and `lane_instructions` share them."""

from typing import Any

import numba

TILE = 32
"""The most paths in a tile. It is two of the widest vectors in single precision, and the fewest paths of a fit."""
N_COLUMNS = 8
"""The number of neighbouring figures that `lanes.columns` takes for each path."""


class LanesType(numba.types.Type):  # type: ignore[misc]
    """One number of this `dtype` for each path of a tile."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"Lanes({dtype})")
