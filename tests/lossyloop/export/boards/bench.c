/* A pendulum on an Uno in simavr, and a lossy radio from its serial line to the Cortex-M in QEMU.
 *
 *     bench FIRMWARE.elf SECONDS DELAY JITTER LOSS SILENT_FROM SILENT_UNTIL [ADDRESS ...]
 *
 * Time is the Uno's cycles. The Cortex-M's clock is 0.5% faster, and wraps after a second. See
 * mps2.c for the pipes. The pendulum is held until the LED lights, and again while it is dark.
 * Without those pipes the radio ends in a pseudo-terminal, whose name is printed first, and the
 * Uno keeps real time.
 * Prints "step SECONDS Y U LED" every period, then the stacks, the longest frames, and the calls
 * and cycles of the function at each address.
 */
#define _GNU_SOURCE
#include <fcntl.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <termios.h>
#include <time.h>
#include <unistd.h>

#include <avr_adc.h>
#include <avr_uart.h>
#include <sim_avr.h>
#include <sim_elf.h>

enum { HERTZ = 16000000, PORTB = 0x25, TCCR1A = 0x80, OCR1AL = 0x88, RAM = 0x100, PAINT = 0xA5 };
enum { END = 0xC0, ESC = 0xDB, SLOTS = 64, TICKS = 20, MOST_TIMED = 4, LONGEST_SECONDS = 280 };
static const double PERIOD = 0.01, BYTE = 10.0 / 115200;

typedef struct {
    double due; /* of its next byte */
    int size, sent;
    uint8_t bytes[64];
} frame;

typedef struct {
    frame open, flying[SLOTS], *arriving;
    int longest;
} radio;

static avr_t *avr;
static radio up, down;
static double delay, jitter, loss, silent_from, silent_until, angle, speed;
static struct { unsigned long address, calls, cycles, most; } timed[MOST_TIMED];

static double now(void) { return (double)avr->cycle / HERTZ; }

static double gaussian(void) { return sqrt(-2 * log(1 - drand48())) * cos(2 * M_PI * drand48()); }

static void transmit(radio *link, uint8_t byte)
{
    frame *open = &link->open;
    if (open->size == sizeof open->bytes) exit(3);
    open->bytes[open->size++] = byte;
    if (byte != END) return;
    int size = 0, slot = 0;
    for (int i = 0; i < open->size - 1; i++) size += open->bytes[i] != ESC;
    link->longest = size > link->longest ? size : link->longest;
    while (link->flying[slot].size)
        if (++slot == SLOTS) exit(3);
    open->due = now() + fmax(delay + jitter * gaussian(), 0);
    if (drand48() >= loss && !(silent_from < now() && now() < silent_until)) link->flying[slot] = *open;
    open->size = 0;
}

/* Returns the next byte that has come, or -1. Frames may overtake each other, but do not mix. */
static int receive(radio *link)
{
    for (frame *each = link->flying; each < link->flying + SLOTS && !link->arriving; each++)
        if (each->size && each->due <= now()) link->arriving = each;
    frame *one = link->arriving;
    if (!one || one->due > now()) return -1;
    const int byte = one->bytes[one->sent++];
    one->due += BYTE;
    if (one->sent == one->size) one->size = 0, link->arriving = NULL;
    return byte;
}

static void on_byte(avr_irq_t *irq, uint32_t value, void *unused) { transmit(&up, value); }

static void on_reading(avr_irq_t *irq, uint32_t value, void *unused)
{
    /* A real converter gives 1,024ths of 5 V, and simavr's 1,023ths. */
    const double reading = fmin(fmax(floor(512 + 1024 * (angle + 1e-4 * gaussian())), 0), 1023);
    avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_ADC0), ceil(reading * 5000 / 1023));
}

static double input(void)
{
    const uint8_t *memory = avr->data;
    const double duty = memory[TCCR1A] & 0x80 ? memory[OCR1AL] / 255.0 : memory[PORTB] >> 1 & 1;
    return (memory[PORTB] & 1 ? -30 : 30) * duty;
}

static unsigned stack_pointer(void) { return avr->data[R_SPL] | avr->data[R_SPH] << 8; }

/* A timed function has returned once the program is back at the address on top of its stack. */
static void run_until(double seconds)
{
    static avr_cycle_count_t began;
    static unsigned back;
    static int inside = -1;
    for (const avr_cycle_count_t end = seconds * HERTZ; avr->cycle < end;) {
        if (avr_run(avr) == cpu_Crashed) exit(4);
        for (int i = 0; inside < 0 && i < MOST_TIMED && timed[i].address; i++)
            if (avr->pc == timed[i].address) {
                const uint8_t *top = avr->data + stack_pointer();
                inside = i, began = avr->cycle, back = 2 * (top[1] << 8 | top[2]);
            }
        if (inside >= 0 && avr->pc == back) {
            const unsigned long cycles = avr->cycle - began;
            timed[inside].calls++, timed[inside].cycles += cycles;
            timed[inside].most = cycles > timed[inside].most ? cycles : timed[inside].most;
            inside = -1;
        }
    }
}

/* Sends on what the controller writes, until it asks for the time. Returns the depth of its stack. */
static int await(FILE *from)
{
    for (uint32_t word; fread(&word, sizeof word, 1, from); transmit(&down, word))
        if (word >= 256) return word - 256;
    exit(5);
}

/* One turn of the controller's main loop. */
static int turn(FILE *to, FILE *from)
{
    struct { uint32_t now; uint8_t size, bytes[7]; } in = {(uint32_t)llround((now() - 1) * 1.005e6)};
    for (int byte; in.size < sizeof in.bytes && (byte = receive(&up)) >= 0;) in.bytes[in.size++] = byte;
    if (!fwrite(&in, sizeof in, 1, to) || fflush(to)) exit(5);
    return await(from);
}

static int open_terminal(void)
{
    struct termios raw;
    const int port = posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK);
    if (port < 0 || grantpt(port) || unlockpt(port) || tcgetattr(port, &raw)) exit(5);
    cfmakeraw(&raw);
    tcsetattr(port, TCSANOW, &raw);
    dprintf(1, "%s\n", ptsname(port));
    getchar(); /* until the controller is there */
    return port;
}

/* The same for a controller on the pseudo-terminal, once real time has caught up. */
static void exchange(int port)
{
    static double began;
    struct timespec real;
    clock_gettime(CLOCK_MONOTONIC, &real);
    began = began ? began : real.tv_sec + 1e-9 * real.tv_nsec;
    usleep(1e6 * fmax(began + now() - real.tv_sec - 1e-9 * real.tv_nsec, 0));
    uint8_t byte;
    for (int came; (came = receive(&up)) >= 0;)
        if (byte = came, write(port, &byte, 1) < 0) break;
    while (read(port, &byte, 1) == 1) transmit(&down, byte);
}

int main(int argc, char **argv)
{
    alarm(LONGEST_SECONDS);
    const long steps = lround(atof(argv[2]) / PERIOD);
    delay = atof(argv[3]), jitter = atof(argv[4]), loss = atof(argv[5]);
    silent_from = atof(argv[6]), silent_until = atof(argv[7]);
    for (int i = 8; i < argc; i++) timed[i - 8].address = strtoul(argv[i], NULL, 16);

    elf_firmware_t firmware = {0};
    if (elf_read_firmware(argv[1], &firmware)) return 1;
    avr = avr_make_mcu_by_name("atmega328p");
    avr_init(avr);
    avr_load_firmware(avr, &firmware);
    avr->frequency = HERTZ;
    avr->vcc = avr->avcc = avr->aref = 5000;
    memset(avr->data + RAM, PAINT, avr->ramend + 1 - RAM);
    uint32_t no_console = 0;
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &no_console);
    avr_irq_t *uart = avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_INPUT);
    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUTPUT), on_byte, NULL);
    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_OUT_TRIGGER), on_reading, NULL);

    const int port = access("down", F_OK) ? open_terminal() : 0;
    FILE *to = port ? NULL : fopen("down", "w"), *from = port ? NULL : fopen("up", "r");
    if (!port && (!to || !from)) return 5;
    const double dt = PERIOD / TICKS;
    int cortex_stack = port ? 0 : await(from);
    for (long step = 0; step < steps; step++) {
        const double d = gaussian();
        const int lit = avr->data[PORTB] >> 5 & 1;
        printf("step %.2f %.6f %.3f %d\n", step * PERIOD, angle, input(), lit);
        for (int tick = 1; tick <= TICKS; tick++) {
            run_until(step * PERIOD + tick * dt);
            const double acceleration = 19.62 * sin(angle) + input() + d;
            angle = lit ? angle + dt * (speed + dt * acceleration / 2) : 0;
            speed = lit ? speed + dt * acceleration : 0;
            if (port) exchange(port);
            else cortex_stack = turn(to, from);
            for (int byte; (byte = receive(&down)) >= 0;) avr_raise_irq(uart, byte);
        }
    }

    int deepest = RAM + firmware.datasize + firmware.bsssize;
    while (avr->data[deepest] == PAINT) deepest++;
    printf("uno_stack %d\ncortex_stack %d\n", avr->ramend + 1 - deepest, cortex_stack);
    printf("sample %d\ncommand %d\n", up.longest, down.longest);
    for (int i = 0; i < argc - 8; i++)
        printf("timed %lu %lu %lu\n", timed[i].calls, timed[i].cycles, timed[i].most);
}
