"""Proportional hazards, by the partial likelihood."""
