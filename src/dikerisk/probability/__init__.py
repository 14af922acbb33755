"""Distributions, sampling, reliability methods and weighted statistics."""
