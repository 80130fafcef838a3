"""Lamps, sounder, button and display, and their stand-ins on a terminal."""
