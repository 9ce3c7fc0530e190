"""`CopulaRegression` and its results."""
