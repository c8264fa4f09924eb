/* A rig on a computer, for `lossyloop serve` or for serve.c. `make ends` builds it.
 *
 *     rig HOST:PORT STEPS
 *
 * It simulates the design's plant, which stands still until the first command, and prints a line of
 * CSV for each step. e is measured about 0, whatever the set-points. For a real rig, replace
 * `measure` and `move`, and apply u after each poll.
 */
#include "posix.h"

#include <math.h>

#include "plant.h"

enum { NOISE = PLANT_STATES, INPUT = NOISE + PLANT_NOISES, SIGNALS = INPUT + LL_INPUTS + 1 };

static double signals[SIGNALS]; /* x, d, u and 1 */
static ll_sensor sensor;
static ll_actuator actuator;

static double product(const double *row)
{
    double sum = 0;
    for (int i = 0; i < SIGNALS; i++)
        sum += row[i] * signals[i];
    return sum;
}

static void measure(ll_real *y)
{
    for (int i = NOISE; i < INPUT; i++)
        signals[i] = sqrt(-2 * log(1 - drand48())) * cos(2 * M_PI * drand48());
    for (int j = 0; j < LL_OUTPUTS; j++)
        y[j] = (ll_real)product(plant_output[j]);
}

/* Moves the plant on by a period, under the u in `signals`. Returns the square of e. */
static double move(void)
{
    double next[PLANT_STATES], square = 0;
    for (int i = 0; i < PLANT_ERRORS; i++)
        square += pow(product(plant_error[i]), 2);
    for (int i = 0; i < PLANT_STATES; i++)
        next[i] = product(plant_next[i]);
    memcpy(signals, next, sizeof next);
    return square;
}

/* Takes commands for a period, and leaves in `signals` the mean of u from its deadline on. */
static ll_status actuate(double start)
{
    const double end = start + LL_PERIOD;
    const double deadline = start + LL_INPUT_DELAY - LL_LATENCY * LL_PERIOD;
    ll_status status;
    double now;
    int polls = 0;
    do {
        ll_real u[LL_INPUTS];
        uint8_t *bytes;
        const size_t size = seconds() < end ? line_read(&bytes) : 0;
        now = seconds();
        if (size && ll_actuator_receive(&actuator, micros(now), bytes, size) == LL_OK)
            line_follow();
        status = ll_actuator_poll(&actuator, micros(now < end ? now : end), u);
        polls += now >= deadline;
        for (int j = 0; j < LL_INPUTS && polls; j++)
            signals[INPUT + j] += ((double)u[j] - signals[INPUT + j]) / polls;
    } while (now < end);
    return status;
}

int main(int argc, char **argv)
{
    if (argc < 3) {
        fputs("usage: rig HOST:PORT|SERIAL_PORT STEPS\n", stderr);
        return 2;
    }
    line_open(argv[1], 0);
    ll_sensor_init(&sensor);
    ll_actuator_init(&actuator, &sensor);
    memcpy(signals, plant_x0, sizeof plant_x0);
    signals[SIGNALS - 1] = 1;
    puts("step,commanded,y,u,e_squared");
    const double began = seconds();
    for (long tick = 0, step = 0; step < atol(argv[2]); tick++) {
        const double start = began + (double)tick * LL_PERIOD, now = seconds();
        ll_packet frames[LL_FRAMES_MAX];
        ll_real y[LL_OUTPUTS];
        measure(y);
        if (now - start < LL_PERIOD / 2) /* or this computer has stalled, and the step is over */
            line_write(frames, ll_sensor_step(&sensor, micros(start), y, frames));
        const ll_status status = actuate(start);
        if (status == LL_JOINING && now - began > 60) {
            fputs("no command came for a minute; start the controller, with this design\n", stderr);
            return 1;
        }
        if (status == LL_JOINING)
            continue;
        const double square = move();
        printf("%ld,%d,%g,%g,%g\n", step++, status == LL_OK, (double)y[0], signals[INPUT], square);
        if (!(square < PLANT_LIMIT * PLANT_LIMIT)) {
            fputs("the loop diverged\n", stderr);
            return 3;
        }
    }
    return 0;
}
