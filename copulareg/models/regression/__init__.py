"""`CopulaRegression` and its results. Pickles of 0.1.0 look for the classes here."""

from copulareg.models.regression.model import CopulaRegression
from copulareg.models.regression.results import CopulaRegressionResults

__all__ = ["CopulaRegression", "CopulaRegressionResults"]
