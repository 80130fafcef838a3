# core_c and its tests, compiled for the boards and run under QEMU.
CROSS_TESTS := $(basename $(notdir $(wildcard tests/c/test_*.c)))
CROSS_TARGETS := aarch64 armhf cortex-m4
# The host's own tests take one path through the network. Older processors take the other two.
ifeq ($(shell uname -m),x86_64)
CROSS_TARGETS += x86-avx2 x86-plain
endif

CROSS_CC_aarch64 := aarch64-linux-gnu-gcc -static
CROSS_CC_armhf := arm-linux-gnueabihf-gcc -static
# The tests' arrays outgrow the 4 MB that holds the code, so data goes to the board's 16 MB bank.
CROSS_CC_cortex-m4 := arm-none-eabi-gcc -mthumb -mcpu=cortex-m4 -mfloat-abi=hard \
	-mfpu=fpv4-sp-d16 --specs=rdimon.specs boards/cortex_m4/start.c \
	-Wl,--section-start=.vectors=0,-Tdata=0x21000000
CROSS_CC_x86-avx2 := gcc -static
CROSS_CC_x86-plain := gcc -static
CROSS_RUN_x86-avx2 := qemu-x86_64-static -cpu max,-avx512f
CROSS_RUN_x86-plain := qemu-x86_64-static -cpu qemu64
CROSS_RUN_aarch64 := qemu-aarch64-static -cpu cortex-a53
CROSS_RUN_armhf := qemu-arm-static
CROSS_RUN_cortex-m4 := qemu-system-arm -M mps2-an386 -display none -nic none -semihosting -kernel

.PHONY: cross cross-tools
cross: $(foreach target,$(CROSS_TARGETS),$(addprefix cross-$(target)/,$(CROSS_TESTS)))

cross-tools:
	boards/debian.sh gcc-aarch64-linux-gnu libc6-dev-arm64-cross gcc-arm-linux-gnueabihf \
		libc6-dev-armhf-cross gcc-arm-none-eabi libnewlib-arm-none-eabi qemu-user-static qemu-system-arm

# cross-aarch64/test_core builds and runs one test for one target.
$(foreach target,$(CROSS_TARGETS),$(addprefix cross-$(target)/,$(CROSS_TESTS))): cross-%: cross-tools
	mkdir -p build/cross/$(*D)
	$(CROSS_CC_$(*D)) $(C_FLAGS) -O2 -Icore_c tests/c/$(*F).c $(CORE_SOURCES) -lm -o build/cross/$*
	timeout 300 $(CROSS_RUN_$(*D)) build/cross/$* </dev/null
