# Both need Chromium.
.PHONY: pictures bench-report

pictures: $(READY)
	$(BIN)/python docs/images/make_panel.py
	$(BIN)/python docs/images/make_report.py

bench-report: $(READY)
	$(BIN)/python -m tools.bench.report
