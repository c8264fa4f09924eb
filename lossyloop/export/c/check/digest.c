#include "digest.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

static uint32_t fraction(double root)
{
    return (uint32_t)((root - floor(root)) * 4294967296.0);
}

/* The constants are the fractions of the square and cube roots of the first primes. */
void digest_start(digest *hash)
{
    memset(hash, 0, sizeof *hash);
    for (int number = 2, found = 0; found < 64; number++) {
        int divisor = 2;
        while (number % divisor)
            divisor++;
        if (divisor < number)
            continue;
        if (found < 8)
            hash->state[found] = fraction(sqrt(number));
        hash->rounds[found++] = fraction(cbrt(number));
    }
}

static uint32_t turned(uint32_t x, int by)
{
    return x >> by | x << (32 - by);
}

static void compress(digest *hash)
{
    uint32_t v[8], *w = hash->block;
    memcpy(v, hash->state, sizeof v);
    for (int t = 0; t < 64; t++) {
        uint32_t early = w[(t + 1) % 16], late = w[(t + 14) % 16], first, second;
        if (t >= 16)
            w[t % 16] += (turned(early, 7) ^ turned(early, 18) ^ early >> 3) + w[(t + 9) % 16] +
                         (turned(late, 17) ^ turned(late, 19) ^ late >> 10);
        first = v[7] + (turned(v[4], 6) ^ turned(v[4], 11) ^ turned(v[4], 25)) +
                ((v[4] & v[5]) ^ (~v[4] & v[6])) + hash->rounds[t] + w[t % 16];
        second = (turned(v[0], 2) ^ turned(v[0], 13) ^ turned(v[0], 22)) +
                 ((v[0] & v[1]) ^ (v[0] & v[2]) ^ (v[1] & v[2]));
        memmove(v + 1, v, 7 * sizeof *v);
        v[4] += first;
        v[0] = first + second;
    }
    for (int i = 0; i < 8; i++)
        hash->state[i] += v[i];
}

static void add_byte(digest *hash, uint64_t byte)
{
    uint32_t *word = &hash->block[hash->size / 4 % 16];
    *word = *word << 8 | (uint32_t)(byte & 0xFF);
    if (++hash->size % 64 == 0)
        compress(hash);
}

void digest_add(digest *hash, double value)
{
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    for (int shift = 0; shift < 64; shift += 8)
        add_byte(hash, bits >> shift);
}

void digest_finish(digest *hash, char text[65])
{
    uint64_t bits = 8 * hash->size;
    add_byte(hash, 0x80);
    while (hash->size % 64 != 56)
        add_byte(hash, 0);
    for (int shift = 56; shift >= 0; shift -= 8)
        add_byte(hash, bits >> shift);
    for (int i = 0; i < 8; i++)
        snprintf(text + 8 * i, 9, "%08lx", (unsigned long)hash->state[i]);
}
