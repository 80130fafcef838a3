"""Trains the network of method `ventsync` on simulated patients. Run by `make train`."""
