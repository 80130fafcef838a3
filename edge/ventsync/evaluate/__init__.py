"""Scores the methods against labels or a measured muscle pressure."""
