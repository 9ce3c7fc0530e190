"""The boosting loop, its two methods and its stopping rules, on plain arrays."""
