"""The D-vines of the Newton method: their pair-copulas, tables and evaluation."""
