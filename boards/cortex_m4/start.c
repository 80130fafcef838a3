/* The least that lets a C test run on QEMU's mps2-an386, printing through semihosting. */
#include <stdint.h>
#include <stdlib.h>

#define COPROCESSOR_ACCESS (*(volatile uint32_t *)0xE000ED88u)
#define FPU_FULL_ACCESS (0xFu << 20)
#define FIRST_STACK 0x20400000u /* newlib moves it to where the debugger says */

void _start(void);

static void reset(void) {
    COPROCESSOR_ACCESS |= FPU_FULL_ACCESS;
    __asm__ volatile("dsb\n\tisb");
    _start();
}

static void fault(void) { _Exit(EXIT_FAILURE); }

__attribute__((section(".vectors"), used)) static const struct {
    uintptr_t stack;
    void (*reset)(void), (*non_maskable)(void), (*hard_fault)(void);
} vectors = {FIRST_STACK, reset, fault, fault};
