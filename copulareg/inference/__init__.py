"""What a fitted model says of the data: effects, their shrinkage, and intervals from refits."""

from typing import Any

from copulareg.fitted.measures import measures_of
from copulareg.fitted.state import Finding
from copulareg.fitted.steps import trace_of

FINDINGS: tuple[Finding[Any], ...] = (measures_of, trace_of)
"""What is worked out before the training rows go, and kept in a file."""
