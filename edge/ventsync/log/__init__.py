"""The bedside log's format: its tables, its writer and its reader."""
