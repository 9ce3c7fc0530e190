"""Marginal distributions of the covariates and the response."""
