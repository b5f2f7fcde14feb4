"""The size of a tile of paths, and the compiler's type for one. `lanes` and `lane_instructions` share them."""

from typing import Any

import numba

TILE = 32
"""The most paths in a tile. It is two of the widest vectors in single precision, and the fewest paths of a fit."""
SHORT_TILE = 16
"""The most nodes of the factors that the monthly solver takes at once. They fill one of the widest vectors."""
N_COLUMNS = 8
"""The number of neighbouring figures that `lanes.columns` takes for each path."""


class LanesType(numba.types.Type):  # type: ignore[misc]
    """One number of this `dtype` for each path of a tile, or for each node of a short one."""

    def __init__(self, dtype: Any, size: int = TILE) -> None:
        self.dtype = dtype
        self.size = size
        super().__init__(name=f"Lanes({dtype}, {size})")
