"""Fitted models as a versioned document, in a JSON file or in a pickle."""

from copulareg.storage.model import read_model, save, without_rows

__all__ = ["read_model", "save", "without_rows"]
