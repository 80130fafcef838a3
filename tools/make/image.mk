# The Raspberry Pi image. Neither target is part of CI: see docs/image.md for their times.
.PHONY: image test-image

image: $(READY)
	PYTHON=$(abspath $(BIN)/python) boards/raspberry_pi/image/build.sh

test-image: $(READY)
	boards/debian.sh device-tree-compiler mtools openssh-client qemu-system-arm rsync xz-utils
	ls dist/ventsync-*-arm64.img.xz >/dev/null 2>&1 || $(MAKE) image
	VENTSYNC_TEST_IMAGE=1 $(BIN)/pytest -v -x --durations=0 tests/boards/test_data_partition.py tests/boards/test_image.py
