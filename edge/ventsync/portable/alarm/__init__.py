"""The sliding index, alarm conditions, and light and sound patterns."""
