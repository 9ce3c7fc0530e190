"""The formula language, and the Python inside it."""
