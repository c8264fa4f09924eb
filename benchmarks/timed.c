/* An export's own check, with a clock round each call of the encoder and the decoder.
 * On a Cortex-M under QEMU's -icount shift=0 a nanosecond is one instruction. */
#define _POSIX_C_SOURCE 199309L
#include <time.h>

#include "ll_internal.h"

#ifdef __arm__
#define SYSTICK ((volatile uint32_t *)0xE000E010)
#define STACK_WORDS 512

static uint32_t began, deepest;
static volatile uint32_t *bottom;

/* Paints the stack below the caller's, to see afterwards how far down it was used. */
static inline __attribute__((always_inline)) void begin(void)
{
    __asm__ volatile("mov %0, sp" : "=r"(bottom));
    bottom -= STACK_WORDS;
    for (int i = 0; i < STACK_WORDS; i++)
        bottom[i] = 0xDEADBEEF;
    began = SYSTICK[2];
}

static inline __attribute__((always_inline)) uint32_t end(void)
{
    uint32_t ticks = (began - SYSTICK[2]) & 0xFFFFFF, free = 0;
    while (bottom[free] == 0xDEADBEEF)
        free++;
    deepest = deepest > 4 * (STACK_WORDS - free) ? deepest : 4 * (STACK_WORDS - free);
    return 40 * ticks; /* at 25 MHz */
}
#else
static const uint32_t deepest;
static struct timespec began;

static void begin(void)
{
    clock_gettime(CLOCK_MONOTONIC, &began);
}

static uint32_t end(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint32_t)((now.tv_sec - began.tv_sec) * 1000000000L + now.tv_nsec - began.tv_nsec);
}
#endif

static uint64_t encoding, decoding;
static unsigned result;
#define TIMED(total, call) (begin(), call, total += end())
#define ll_encode(...) (TIMED(encoding, result = ll_encode(__VA_ARGS__)), result)
#define ll_acknowledge(...) TIMED(encoding, ll_acknowledge(__VA_ARGS__))
#define ll_receive(...) TIMED(decoding, ll_receive(__VA_ARGS__))
#define ll_decode(...) (TIMED(decoding, result = ll_decode(__VA_ARGS__)), result)
#define main check
#include "check/check.c"
#undef main

int main(void)
{
#ifdef __arm__
    SYSTICK[1] = 0xFFFFFF;
    SYSTICK[0] = 5;
#endif
    int failed = check();
    printf("encoder %.1f\ndecoder %.1f\n", (double)encoding / STEPS, (double)decoding / STEPS);
    printf("stack %lu\n", (unsigned long)deepest);
    return failed;
}
