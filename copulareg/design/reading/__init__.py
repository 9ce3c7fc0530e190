"""Reading the user's frame: its types, values and rows."""
