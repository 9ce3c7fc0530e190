"""Summaries, tables, plots and the report. They present what the layers below compute."""
