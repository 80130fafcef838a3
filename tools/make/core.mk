# The C tests, under AddressSanitizer and UndefinedBehaviorSanitizer; and the detector's training.
C_TESTS := $(patsubst tests/c/%.c,build/c/%,$(wildcard tests/c/test_*.c))
SANITIZE := -g -O1 -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all

.PHONY: test-c train
test-c: $(C_TESTS)
	set -e; for test in $^; do $$test; done

build/c/%: tests/c/%.c $(CORE_SOURCES) $(wildcard core_c/*.h)
	mkdir -p $(@D)
	$(CC) $(C_FLAGS) $(SANITIZE) -Icore_c $< $(CORE_SOURCES) -lm -o $@

train: $(READY)
	$(BIN)/pip install --quiet --disable-pip-version-check torch==2.13.0
	$(BIN)/python -m tools.training
