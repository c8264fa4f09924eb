/* A plant node for lossyloop, written from docs/protocol.md.
 *
 *   cc -std=c11 -Wall -Wextra -Werror -ffp-contract=off plant.c -lzmq -lm -o plant
 *   lossyloop run --external plant &
 *   ./plant tcp://127.0.0.1:5701 tcp://127.0.0.1:5702 500 20
 *
 * The arguments are INBOX ENCODER STEPS [PERIOD_MS]. Without a period it runs in lockstep, and its
 * u equals that of `lossyloop simulate` bit for bit. It prints "step y u" for each step.
 * For a rig, replace plant_read, plant_apply and LIMIT, and set a safe input in finish.
 */
#define _POSIX_C_SOURCE 200809L
#include <math.h>
#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>
#include <zmq.h>

/* ---- The built-in scenario's plant, from `lossyloop design --write FILE` ---- */

static const double NEXT[2][4] = {{4.5789, 1, 0, 0}, {-2.3156, 0, 0.165, 0.165}}; /* [A B1 B2] */
static const double OUTPUT[3] = {1, 0, 0};                                        /* [C2 D21] */
static const double LIMIT = 782000; /* the |y| at which to stop */
static const uint64_t SEED = 1;
static double state[4]; /* [x; d; u] */

static uint64_t word(uint64_t key, uint64_t n) {
    uint64_t z = key + (n + 1) * 0x9E3779B97F4A7C15;
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9;
    z = (z ^ z >> 27) * 0x94D049BB133111EB;
    return z ^ z >> 31;
}

static double portable_log(double s) {
    int n;
    double f = frexp(s, &n), r = 0.7071067811865476, t = (f - r) / (f + r), q = t * t;
    double series = 1 + q * (1. / 3 + q * (1. / 5 + q * (1. / 7 + q * (1. / 9 + q * (1. / 11)))));
    return 2 * t * series + (n - 0.5) * 0.6931471805599453;
}

static double disturbance(int64_t step) {
    for (uint64_t z = word(word(SEED, 0) & INT64_MAX, step);; z = word(z, 0)) {
        double a = ((z >> 32) - 2147483647.5) * 0x1p-31;
        double b = ((z & UINT32_MAX) - 2147483647.5) * 0x1p-31, s = a * a + b * b;
        if (s < 1) return a * sqrt(-2 * portable_log(s) / s);
    }
}

static double dot(const double *row, int n) {
    double sum = 0;
    for (int i = 0; i < n; i++) sum += row[i] * state[i];
    return sum;
}

static double plant_read(int64_t step) {
    state[2] = disturbance(step);
    return dot(OUTPUT, 3);
}

static double plant_apply(double u) { /* returns the input really applied, say after saturation */
    state[3] = u;
    double x[2] = {dot(NEXT[0], 4), dot(NEXT[1], 4)};
    memcpy(state, x, sizeof x);
    return u;
}

/* ---- Just enough msgpack. Going past `size`, or meeting a wrong type, sets `bad` ---- */

typedef struct { uint8_t *data; size_t size, at; bool bad; } Buffer;
#define BUFFER(n) {.data = (uint8_t[n]){0}, .size = n}

static void put(Buffer *b, uint8_t tag, uint64_t value, size_t bytes) {
    if (b->size - b->at < 1 + bytes) { b->bad = true; return; }
    b->data[b->at++] = tag;
    while (bytes--) b->data[b->at++] = value >> 8 * bytes;
}

static void put_int(Buffer *b, int64_t value) { put(b, 0xd3, value, 8); }

static void put_float(Buffer *b, double value) {
    put(b, 0xcb, (union { double f; uint64_t bits; }){value}.bits, 8);
}

static void put_str(Buffer *b, const char *text) {
    put(b, 0xda, strlen(text), 2);
    while (*text) put(b, *text++, 0, 0);
}

static uint64_t get(Buffer *b, size_t bytes) {
    uint64_t value = 0;
    if (b->size - b->at < bytes) b->bad = true;
    while (!b->bad && bytes--) value = value << 8 | b->data[b->at++];
    return value;
}

static int64_t get_int(Buffer *b) {
    int tag = get(b, 1), bytes = 1 << (tag & 3);
    if (tag < 0x80 || tag >= 0xe0) return (int8_t)tag;
    if (tag < 0xcc || tag > 0xd3) b->bad = true;
    uint64_t value = get(b, bytes), sign = tag >= 0xd0 ? 1ULL << (8 * bytes - 1) : 0;
    if (!sign && value > INT64_MAX) b->bad = true;
    return (value ^ sign) - sign;
}

static double get_float(Buffer *b) {
    int tag = get(b, 1);
    if (tag == 0xca) return (union { uint32_t bits; float f; }){get(b, 4)}.f;
    if (tag == 0xcb) return (union { uint64_t bits; double f; }){get(b, 8)}.f;
    if (!b->bad) b->at--;
    return get_int(b);
}

static size_t get_array(Buffer *b) { /* returns the number of items */
    int tag = get(b, 1);
    if (tag >> 4 == 9) return tag & 15;
    if (tag != 0xdc && tag != 0xdd) b->bad = true;
    return get(b, tag == 0xdc ? 2 : 4);
}

static void get_str(Buffer *b, char *text, size_t room) { /* keeps as much as fits */
    int tag = get(b, 1);
    if (tag >> 5 != 5 && (tag < 0xd9 || tag > 0xdb)) b->bad = true;
    size_t length = b->bad ? 0 : tag >> 5 == 5 ? tag & 31u : get(b, 1 << (tag - 0xd9));
    if (b->bad || b->size - b->at < length) { b->bad = true; return; }
    snprintf(text, room, "%.*s", (int)length, (char *)b->data + b->at);
    b->at += length;
}

/* ---- The protocol ---- */

enum { HELLO = 0, SAMPLE = 1, COMMAND = 4, STOP = 6, VERSION = 1, REJOIN = 16, PATIENCE_S = 10 };
typedef struct { double u; int64_t used; } Command;
static void *context, *inbox, *outbox;
static int64_t run;
static volatile sig_atomic_t interrupted;

static void on_signal(int number) { interrupted = number; }

static double now(void) {
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    return t.tv_sec + t.tv_nsec * 1e-9;
}

static void post(const Buffer *b) { /* if the encoder is away, the message is simply lost */
    if (!b->bad) zmq_send(outbox, b->data, b->at, ZMQ_DONTWAIT);
}

static void send_hello(int64_t step, bool realtime) {
    Buffer b = BUFFER(64);
    put(&b, 0x96, HELLO, 1); /* an array of 6, and its first item */
    put_int(&b, VERSION), put_int(&b, run), put_int(&b, step);
    put(&b, realtime ? 0xc3 : 0xc2, 0, 0);
    put(&b, 0x80, 0, 0); /* an empty fingerprint */
    post(&b);
}

static void send_sample(int64_t step, int64_t missed, double y, int64_t used, double applied) {
    Buffer b = BUFFER(64);
    put(&b, 0x96, SAMPLE, 1);
    put_int(&b, step), put_int(&b, missed), put_float(&b, y);
    put_int(&b, used), put_float(&b, applied);
    post(&b);
}

static _Noreturn void finish(const char *status, const char *reason) { /* the only way out */
    Buffer b = BUFFER(1024);
    put(&b, 0x94, STOP, 1);
    put_int(&b, run), put_str(&b, status), put_str(&b, reason);
    post(&b);
    zmq_close(inbox), zmq_close(outbox), zmq_ctx_term(context);
    if (strcmp(status, "ok") == 0) exit(0);
    fprintf(stderr, "plant: %s: %s\n", status, reason);
    exit(1);
}

/* Reads the inbox until this run's Hello or this step's Command comes, whichever is `wanted`, and
 * returns false if the deadline comes first. A Stop ends the program. All else is dropped. */
static bool await(int wanted, int64_t step, double deadline, Command *command) {
    static uint8_t frame[65536];
    for (double left; (left = deadline - now()) > 0;) {
        if (interrupted) finish("interrupted", strsignal(interrupted));
        zmq_pollitem_t item = {inbox, 0, ZMQ_POLLIN, 0};
        zmq_poll(&item, 1, fmin(left * 1000, 100)); /* whole ms, so the last one is spun */
        int size = zmq_recv(inbox, frame, sizeof frame, ZMQ_DONTWAIT);
        if (size < 0 || size > (int)sizeof frame) continue;
        Buffer b = {.data = frame, .size = size};
        size_t items = get_array(&b);
        int64_t kind = get_int(&b), first = get_int(&b);
        if (kind == STOP && items >= 4) {
            char status[32], reason[512];
            get_str(&b, status, sizeof status), get_str(&b, reason, sizeof reason);
            if (!b.bad && (first == run || !strcmp(status, "refused"))) finish("failed", reason);
        } else if (kind == HELLO && wanted == HELLO && items >= 6) {
            if (first == VERSION && get_int(&b) == run && !b.bad) return true;
        } else if (kind == COMMAND && wanted == COMMAND && items >= 4 && first == step) {
            command->u = get_float(&b), command->used = get_int(&b);
            if (!b.bad && fabs(command->u) <= 1e150) return now() < deadline;
        }
    }
    return false;
}

static void open_sockets(const char *own, const char *encoder) {
    context = zmq_ctx_new();
    inbox = zmq_socket(context, ZMQ_PULL), outbox = zmq_socket(context, ZMQ_PUSH);
    zmq_setsockopt(inbox, ZMQ_MAXMSGSIZE, &(int64_t){1 << 20}, sizeof(int64_t));
    zmq_setsockopt(outbox, ZMQ_IMMEDIATE, &(int){1}, sizeof(int));
    zmq_setsockopt(outbox, ZMQ_LINGER, &(int){500}, sizeof(int));
    const char *bad = zmq_bind(inbox, own) ? own : zmq_connect(outbox, encoder) ? encoder : NULL;
    if (!bad) return;
    fprintf(stderr, "plant: %s: %s\n", bad, zmq_strerror(zmq_errno()));
    finish("failed", "cannot open the sockets");
}

int main(int argc, char **argv) {
    char *rest = "", *unit = "";
    bool realtime = argc == 5;
    int64_t steps = argc == 4 || realtime ? strtoll(argv[3], &rest, 10) : 0;
    double period = realtime ? strtod(argv[4], &unit) / 1000 : 0;
    if (steps < 1 || *rest || *unit || (realtime && !(period > 0 && period <= PATIENCE_S))) {
        fprintf(stderr, "usage: plant INBOX ENCODER STEPS [PERIOD_MS]\n"
                        "Addresses are tcp://HOST:PORT. The period is at most 10000.\n");
        return 2;
    }
    struct sigaction action = {.sa_handler = on_signal};
    sigaction(SIGINT, &action, NULL), sigaction(SIGTERM, &action, NULL);
    sigaction(SIGPIPE, &action, NULL);
    setvbuf(stdout, NULL, _IOLBF, 0);
    run = 1 + (word(now() * 1e9, getpid()) >> 33);
    open_sockets(argv[1], argv[2]);

    double give_up = now() + PATIENCE_S;
    do {
        if (now() > give_up) finish("failed", "the ring did not form in 10 s");
        send_hello(0, realtime);
    } while (!await(HELLO, 0, now() + 0.01, NULL));

    int64_t missed = 0, used = 0;
    double applied = 0, start = now(), heard = start;
    for (int64_t step = 0; step < steps; step++) {
        double due = start + step * period; /* absolute, so that lateness does not add up */
        if (realtime) await(-1, 0, due, NULL); /* wait, but heed a Stop */
        double y = plant_read(step);
        if (!(fabs(y) <= LIMIT)) finish("diverged", "|y| passed the limit");
        Command command;
        bool in_time = false;
        if (!realtime || now() < due + period / 2) { /* otherwise we are too late: skip the step */
            if (missed > REJOIN) send_hello(step, realtime);
            send_sample(step, missed, y, used, applied);
            in_time = await(COMMAND, step, realtime ? due + period : now() + PATIENCE_S, &command);
        }
        if (in_time) {
            applied = plant_apply(command.u);
            used = command.used, missed = 0, heard = now();
        } else {
            plant_apply(0);
            missed++;
            if (now() - heard >= PATIENCE_S) finish("failed", "no command in time for 10 s");
        }
        printf("%lld %.17g %.17g\n", (long long)step, y, in_time ? applied : 0);
    }
    finish("ok", "");
}
