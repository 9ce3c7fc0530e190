"""Figures of a fitted model. matplotlib is imported only when one is drawn."""
