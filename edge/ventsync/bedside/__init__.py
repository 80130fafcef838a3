"""The bedside monitor: its loop, its ports and its panel."""
