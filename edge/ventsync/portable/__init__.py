"""All that runs on MicroPython, and nothing else. It imports only itself."""
