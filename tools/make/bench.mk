# Each rewrites the tables of its page. PARTS picks some parts; see `python -m tools.bench.NAME --help`.
.PHONY: accuracy bench calibrate-alien

accuracy: $(READY)
	$(BIN)/python -m tools.bench.accuracy $(PARTS)

bench: $(READY)
	$(BIN)/python -m tools.bench.speed $(PARTS)

# The seeds lie below those that `make accuracy` reports on.
calibrate-alien: $(READY)
	$(BIN)/ventsync evaluate --cohort 100 --minutes 3 --seed 500000 \
		--sweep alien --sweep alien.smoothing_samples=1,3,5,9 \
		--save-settings edge/ventsync/config/presets/alien-calibrated.toml --out build/calibrate-alien

.PHONY: bench-finetune
bench-finetune: $(READY)
	$(BIN)/python -m tools.bench.finetune $(PARTS)
