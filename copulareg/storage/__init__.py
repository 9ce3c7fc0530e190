"""Fitted models as versioned JSON, which holds no rows and no code."""

from copulareg.storage.model import read_model, save

__all__ = ["read_model", "save"]
