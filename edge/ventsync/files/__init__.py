"""Recordings in, result tables out."""
