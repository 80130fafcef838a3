# The Debian package and the Raspberry Pi image. None is part of CI: see docs/testing.md for their times.
.PHONY: deb test-deb image test-image
BUILD_DEB := PYTHON=$(abspath $(BIN)/python) boards/raspberry_pi/package/build.sh

deb: $(READY)
	$(BUILD_DEB) arm64 host

test-deb: $(READY)
	$(BUILD_DEB) host
	boards/debian.sh debian-archive-keyring mmdebstrap
	VENTSYNC_TEST_DEB=1 $(BIN)/pytest -v -x tests/boards/test_package.py

image: $(READY)
	$(BUILD_DEB) arm64
	boards/raspberry_pi/image/build.sh

test-image: $(READY)
	boards/debian.sh device-tree-compiler mtools openssh-client qemu-system-arm rsync xz-utils
	ls dist/ventsync-*-arm64.img.xz >/dev/null 2>&1 || $(MAKE) image
	VENTSYNC_TEST_IMAGE=1 $(BIN)/pytest -v -x --durations=0 tests/boards/test_data_partition.py tests/boards/test_image.py
