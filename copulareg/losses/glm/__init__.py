"""statsmodels' families and links, as a loss."""
