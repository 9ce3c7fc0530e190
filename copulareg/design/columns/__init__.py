"""A formula's terms and response, as columns of numbers."""
