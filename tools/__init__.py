"""What measures and trains ventsync. It is not installed."""
