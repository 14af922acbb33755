"""Damage and loss of life."""
