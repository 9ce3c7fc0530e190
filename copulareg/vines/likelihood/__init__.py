"""Pair-copulas estimated by maximum likelihood, and D-vine regressions made of them."""
