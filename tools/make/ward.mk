# The ward view. Every broker and server here is started on loopback, and ended again.
WARD_PATH := $(PATH):/usr/sbin:/usr/local/sbin
WARD_FLAGS ?=

# $(call ward-needs,PROGRAM): installs Debian's package of that name if the program is missing.
ward-needs = @PATH="$(WARD_PATH)" command -v $(1) >/dev/null || boards/debian.sh $(1)

.PHONY: ward-demo test-ward bench-ward
ward-demo: $(READY)
	$(call ward-needs,mosquitto)
	$(BIN)/ventsync ward demo $(WARD_FLAGS)

test-ward: $(READY)
	$(call ward-needs,mosquitto)
	$(call ward-needs,chromium)
	$(BIN)/pytest -q -n 2 -m ward tests/ward tests/released

bench-ward: $(READY)
	$(call ward-needs,mosquitto)
	$(call ward-needs,chromium)
	$(BIN)/python -m tools.bench.ward $(WARD_FLAGS)
