"""Thin wrappers that give the C core the interface of its Python twin."""
