"""Fitted models in the user's terms: predictions, figures of fit and tables."""
