# The portable code on MicroPython: see docs/micropython.md.
MICROPYTHON ?= .cache/micropython

.PHONY: pico test-micropython

pico: $(READY)
	$(BIN)/python boards/pico/bundle.py build/pico

.cache/micropython: boards/pico/build_micropython.sh
	boards/pico/build_micropython.sh $@

test-micropython: $(READY) $(MICROPYTHON)
	MICROPYTHON=$(abspath $(MICROPYTHON)) $(BIN)/pytest -q -m 'micropython and not slow' tests/boards tests/released
