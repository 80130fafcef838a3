"""Per-sample work: the portable, readable twin of core_c, file for file."""
