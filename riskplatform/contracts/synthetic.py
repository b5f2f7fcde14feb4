"""The documented import of `synthetic_policies`, which lives in `riskplatform.inforce.synthetic`."""

from riskplatform.inforce.synthetic import synthetic_policies

__all__ = ["synthetic_policies"]
