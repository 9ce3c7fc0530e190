"""The Newton method: response edges estimated on the loss."""
