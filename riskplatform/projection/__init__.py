"""Policies carried forward along market paths, and the liability stream that they yield."""

from riskplatform.projection.accounts import Accounts
from riskplatform.projection.agenda import DateEvents, agenda
from riskplatform.projection.cohort import Cohort, Flow, Total
from riskplatform.projection.contract import ContractProjection, SolvedContract
from riskplatform.projection.explained import ExplainedContractProjection
from riskplatform.projection.stream import Greek, LiabilityStream, Part, ProjectedPaths, Projection, weighted

__all__ = [
    "Accounts",
    "Cohort",
    "ContractProjection",
    "DateEvents",
    "ExplainedContractProjection",
    "Flow",
    "Greek",
    "LiabilityStream",
    "Part",
    "ProjectedPaths",
    "Projection",
    "SolvedContract",
    "Total",
    "agenda",
    "weighted",
]
