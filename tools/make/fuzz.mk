# make fuzz [FUZZ_SECONDS=600] [FUZZ_TARGETS="pb840_text files"] runs each target in tests/fuzz/ in turn.
FUZZ_SECONDS ?= 20
FUZZ_TARGETS ?=

.PHONY: fuzz
fuzz: $(READY)
	$(BIN)/python -c 'import atheris' 2>/dev/null || \
	    $(BIN)/pip install --quiet --disable-pip-version-check atheris
	echo 'int LLVMFuzzerTestOneInput(void) { return 0; }' | \
	    clang -w -x c -fsanitize=fuzzer,address,undefined -o /dev/null - 2>/dev/null || \
	    boards/debian.sh clang libclang-rt-dev
	$(BIN)/python tests/fuzz/run.py --seconds $(FUZZ_SECONDS) $(FUZZ_TARGETS)
