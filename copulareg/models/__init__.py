"""The public model classes, and their results."""
