/* The export's own check, with spoilt packets handed to the decoder before each good one.
 *
 * By default they are those that the CRC must catch, and the digest must not change. With FORGED
 * they are cut, or have a good CRC round random bits: the decoder must only stay sound.
 */
#include <stdlib.h>
#include <string.h>

#include "ll_internal.h"

static ll_status spoilt_receive(ll_decoder *to, const uint8_t *bytes, size_t size);
#define ll_receive spoilt_receive
#define main check
int check(void);
#include "check/check.c"
#undef ll_receive
#undef main

static uint64_t draws;
static long spoilt, accepted;

static size_t below(size_t bound)
{
    return (size_t)(random_word(17, draws++) % bound);
}

/* In memory of just its size, so that the sanitizer sees any read past it. */
static ll_status hand_over(ll_decoder *to, const uint8_t *bytes, size_t size)
{
    uint8_t *exact = malloc(size);
    memcpy(exact, bytes, size);
    ll_status status = ll_receive(to, exact, size);
    free(exact);
    spoilt++;
    return status;
}

#ifdef FORGED

static ll_status spoilt_receive(ll_decoder *to, const uint8_t *bytes, size_t size)
{
    static ll_decoder victim;
    for (int round = 0; round < 10; round++) {
        ll_packet packet;
        ll_real u[LL_INPUTS], plan[LL_PLAN_STEPS][LL_INPUTS];
        size_t length = 1 + below(below(2) ? LL_PAYLOAD_MAX : 2 * LL_STREAMS);
        for (size_t i = 0; i < length; i++)
            packet.bytes[LL_HEADER + i] = (uint8_t)(below(256) | (below(2) ? 0xFF00u >> below(9) : 0));
        packet.bytes[LL_HEADER + length - 1] &= (uint8_t)(0xFF << below(8));
        ll_seal(&packet, 8 * (unsigned)length, victim.step - (uint32_t)below(LL_LATENCY + 2), (int)below(LL_DESCRIPTIONS + 1) & 7);
        hand_over(&victim, packet.bytes, below(8) ? packet.size : below(packet.size));
        if (below(2))
            continue;
        accepted += ll_decode(&victim, u) != 0;
        ll_plan(&victim, plan);
        for (int j = 0; j < LL_INPUTS; j++)
            if (!isfinite(u[j]) || fabs((double)u[j]) > (double)ll_u_max[j])
                abort();
        if (!below(9))
            ll_command_lost(&victim);
    }
    return ll_receive(to, bytes, size);
}

#else

static ll_status spoilt_receive(ll_decoder *to, const uint8_t *bytes, size_t size)
{
    for (int round = 0; round < 10; round++) {
        uint8_t copy[2 * LL_PACKET_MAX];
        size_t length = size, kind = below(3);
        memcpy(copy, bytes, size);
        for (size_t flips = kind == 0 ? 1 + below(3) : 0; flips; flips--)
            copy[2 + below(size - 2)] ^= (uint8_t)(1 << below(8));
        if (kind == 1)
            copy[below(size)] ^= (uint8_t)(1 + below(255));
        if (kind == 2)
            for (size_t i = length = below(sizeof copy); i; i--)
                copy[i - 1] = (uint8_t)below(256);
        if (length != size || memcmp(copy, bytes, size))
            accepted += hand_over(to, copy, length) == LL_OK;
    }
    return ll_receive(to, bytes, size);
}

#endif

int main(void)
{
    int failed = check();
    printf("spoilt %ld\naccepted %ld\n", spoilt, accepted);
    return failed;
}
