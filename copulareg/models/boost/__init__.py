"""`CopulaBoost` and its results."""
