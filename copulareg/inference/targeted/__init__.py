"""Estimates that are freed of shrinkage out of fold, and have a sandwich variance."""
