"""Summaries, tables, effects, intervals, diagnostics and plots of fitted models."""
