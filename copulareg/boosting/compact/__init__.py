"""A few vines at full strength that stand in for a whole ensemble."""
