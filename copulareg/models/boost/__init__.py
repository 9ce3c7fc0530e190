"""`CopulaBoost` and its results. Pickles of 0.1.0 look for the class here."""

from copulareg.models.boost.model import CopulaBoost

__all__ = ["CopulaBoost"]
