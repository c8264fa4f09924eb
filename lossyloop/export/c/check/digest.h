/* SHA-256 of doubles, each as eight bytes with the least significant first. */
#include <stdint.h>

typedef struct {
    uint32_t state[8], rounds[64], block[16];
    uint64_t size;
} digest;

void digest_start(digest *hash);
void digest_add(digest *hash, double value);
void digest_finish(digest *hash, char text[65]);
