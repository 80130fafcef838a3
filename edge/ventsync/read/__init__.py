"""Recorded files, read as streams."""
