"""Boosting with D-vine copula components, in the style of statsmodels."""
