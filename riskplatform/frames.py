"""A pandas or polars DataFrame that stands in for a file, and conversions between the two."""

import hashlib
import io
import sys
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

from riskplatform.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    import polars as pl


@dataclass(frozen=True)
class FrameCopy:
    """A DataFrame as it was when it was given, held as the bytes of a Parquet file.

    Later changes to the DataFrame do not reach it. A result folder keeps the same bytes under `name`, so a rerun reads
    exactly what the first run did.
    """

    digest: str
    """The SHA-256 of the bytes, by which copies compare."""
    parquet: bytes = field(compare=False, repr=False)

    @classmethod
    def of(cls, frame: Any) -> Self:
        """Copy a pandas DataFrame or Series, or a polars DataFrame."""
        import polars as pl  # slow to import

        content = io.BytesIO()
        try:
            table = frame if isinstance(frame, pl.DataFrame) else _from_pandas(frame)
            table.write_parquet(content, compression="lz4")
        except pl.exceptions.PolarsError as error:
            raise InputError(f"The DataFrame cannot be read: {error}. Keep to numbers, dates and text.") from None
        parquet = content.getvalue()
        return cls(hashlib.sha256(parquet).hexdigest(), parquet)

    @property
    def name(self) -> str:
        """The name of its file in a result folder."""
        return f"dataframe-{self.digest[:12]}.parquet"

    def read_bytes(self) -> bytes:
        """Return the Parquet file, as a path would."""
        return self.parquet

    def __str__(self) -> str:
        return "the DataFrame"


def is_frame(given: object) -> bool:
    """Tell whether `FrameCopy.of` takes this object, without importing either library."""
    pandas, polars = sys.modules.get("pandas"), sys.modules.get("polars")
    if pandas and isinstance(given, pandas.DataFrame | pandas.Series):
        return True
    return bool(polars and isinstance(given, polars.DataFrame))


def as_pandas(table: "pl.DataFrame") -> "pd.DataFrame":
    """Convert a polars DataFrame column by column, since its own conversion needs pyarrow."""
    import pandas as pd

    return pd.DataFrame({column.name: column.to_numpy() for column in table})


def _from_pandas(frame: "pd.DataFrame | pd.Series[Any]") -> "pl.DataFrame":
    """Convert column by column, since polars' own conversion needs pyarrow."""
    import pandas as pd
    import polars as pl

    table = frame.to_frame() if isinstance(frame, pd.Series) else frame
    columns = [(_label(name, table.columns), table.iloc[:, at]) for at, name in enumerate(table.columns)]
    only_numbers_the_rows = table.index.names == [None] and pd.api.types.is_integer_dtype(table.index)
    if not only_numbers_the_rows:
        labels = [str(name or "index") for name in table.index.names]
        levels = [pd.Series(table.index.get_level_values(at)) for at in range(len(labels))]
        taken = {name for name, _ in columns}
        columns = [(name, level) for name, level in zip(labels, levels, strict=True) if name not in taken] + columns
    names = [name for name, _ in columns]
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise InputError(f"The DataFrame has two columns named {twice!r}. Rename or remove one.")
    return pl.DataFrame({name: _column(values) for name, values in columns})


def _label(name: object, labels: "pd.Index[Any]") -> str:
    """Join a name of several levels, such as yfinance's ("Close", "^GSPC"), without the levels that never vary."""
    if not isinstance(name, tuple):
        return str(name)
    varying = [part for level, part in enumerate(name) if len(set(labels.get_level_values(level)) - {""}) > 1]
    return " ".join(str(part) for part in varying if part != "") or " ".join(map(str, name)).strip()


def _column(values: "pd.Series[Any]") -> "pl.Series":
    import numpy as np
    import polars as pl

    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "biuf":
        return pl.Series(values.to_numpy(), nan_to_null=True)
    texts = values.astype(str).to_numpy(dtype=object, copy=True)
    texts[values.isna().to_numpy()] = None
    return pl.Series(texts.tolist(), dtype=pl.String)
