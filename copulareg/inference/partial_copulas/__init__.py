"""The pair-copula of the response and each variable, given the other variables."""
