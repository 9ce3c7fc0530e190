"""Pair-copulas and the D-vines built from them."""
