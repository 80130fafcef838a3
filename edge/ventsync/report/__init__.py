"""One self-contained HTML page about a recording. docs/report.md is its manual."""
