"""Fragility curves and failure probabilities, without simulating a flood."""
