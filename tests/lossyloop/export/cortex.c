/* Starts a program on QEMU's MPS2 boards. Newlib's semihosting does the rest. */
#include <stdint.h>
#include <stdlib.h>

extern void _start(void);

static void reset(void)
{
#ifdef __ARM_FP
    *(volatile uint32_t *)0xE000ED88 |= 0xFu << 20; /* switches the floating-point unit on */
    __asm__ volatile("dsb; isb");
#endif
    _start();
}

static void fault(void)
{
    _Exit(99);
}

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t stack;
    void (*handlers[6])(void);
} vectors = {0x20400000, {reset, fault, fault, fault, fault, fault}};
