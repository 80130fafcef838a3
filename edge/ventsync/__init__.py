"""Finds patient-ventilator asynchrony breath by breath."""
