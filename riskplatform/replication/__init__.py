"""The papers' tables and figures, recomputed through the public functions."""

from riskplatform.replication.published import list_papers
from riskplatform.replication.recompute import (
    Plot,
    ReplicatedNumber,
    ReplicatedPaper,
    ReplicatedTable,
    Replication,
    replicate,
)

__all__ = ["Plot", "ReplicatedNumber", "ReplicatedPaper", "ReplicatedTable", "Replication", "list_papers", "replicate"]
