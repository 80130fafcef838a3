.PHONY: demo
demo: $(READY)
	$(BIN)/ventsync monitor --simulate copd --log-dir build/demo
