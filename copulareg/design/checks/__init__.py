"""Limits, and warnings of what is probably a mistake."""
