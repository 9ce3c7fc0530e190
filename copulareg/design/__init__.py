"""From the user's frame and formula to checked, finite arrays."""

from copulareg.design.design import Design
from copulareg.design.new_rows import NewRows
from copulareg.design.source import Source
from copulareg.design.training import TrainingData, prepare

__all__ = ["Design", "NewRows", "Source", "TrainingData", "prepare"]
