# Both need Chromium.
.PHONY: report-image bench-report

report-image: $(READY)
	$(BIN)/python docs/images/make_report.py

bench-report: $(READY)
	$(BIN)/python -m tools.bench.report
