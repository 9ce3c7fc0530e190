"""Effects, their correction for shrinkage, and intervals from refits."""
