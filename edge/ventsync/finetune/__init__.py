"""Adapts the network of method `ventsync` to a site's own labelled recordings."""
