"""The ventsync command: one module for each subcommand."""
