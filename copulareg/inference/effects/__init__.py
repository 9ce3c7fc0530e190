"""The linear predictor as a sum of main effects and pairs, and the evidence for each."""
