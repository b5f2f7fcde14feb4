"""What the property tests share."""

import os

from hypothesis import strategies as st

RANDOM = st.randoms(use_true_random=True)
"""A generator that Hypothesis seeds, for cases that are quicker to draw than to describe."""


def examples(usual):
    """RISKPLATFORM_EXAMPLES multiplies their number."""
    return usual * int(os.environ.get("RISKPLATFORM_EXAMPLES", 1))
