"""Serial protocols as state machines without I/O."""
