"""The files of the ward page."""
