/* The controller on a computer, for `lossyloop run --controller` or rig.c. `make ends` builds it.
 *
 *     serve HOST:PORT [SECONDS]
 */
#include "posix.h"

static ll_controller controller;

int main(int argc, char **argv)
{
    if (argc < 2) {
        fputs("usage: serve HOST:PORT|SERIAL_PORT [SECONDS]\n", stderr);
        return 2;
    }
    line_open(argv[1], 1);
    ll_controller_init(&controller);
#if LL_SET_POINTS
    ll_controller_play(&controller);
#endif
    fputs("serve: listening\n", stderr);
    for (const double end = seconds() + (argc > 2 ? atof(argv[2]) : 1e99); seconds() < end;) {
        ll_packet frames[LL_FRAMES_MAX];
        uint8_t *bytes;
        const size_t size = line_read(&bytes);
        const uint32_t now = micros(seconds());
        if (size && ll_controller_receive(&controller, now, bytes, size) == LL_OK)
            line_follow();
        line_write(frames, ll_controller_poll(&controller, now, frames));
    }
    return 0;
}
