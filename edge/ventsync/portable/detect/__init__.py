"""Per-breath decisions: one module for each method."""
