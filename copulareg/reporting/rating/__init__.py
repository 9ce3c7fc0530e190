"""A model as a tariff: a base, and a table for each effect."""
