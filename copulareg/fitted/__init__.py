"""The fitted state, and what is read straight off it: predictions, measures of fit, steps."""
