"""Sets up a Mosquitto broker for one unit."""
