/* An Uno in simavr, on a pseudo-terminal whose name it prints: uno FIRMWARE.elf LOG
 *
 * Like the real one it resets when the port opens, and is then deaf for a while. Pins 8 and 9
 * drive a plant that A0 measures: each reading moves it on by y' = 0.9 y + u, from y = 2.
 * The log has a line "MILLISECONDS U" for each change of u, in the board's own time.
 */
#define _GNU_SOURCE
#include <fcntl.h>
#include <math.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <termios.h>
#include <time.h>
#include <unistd.h>

#include <avr_adc.h>
#include <avr_uart.h>
#include <sim_avr.h>
#include <sim_elf.h>

enum { HERTZ = 16000000, PORTB = 0x25, TCCR1A = 0x80, OCR1AL = 0x88, LONGEST_SECONDS = 120 };
static const double DEAF_SECONDS = 1.2;

static avr_t *avr;
static int port, room = 1;
static double y = 2, u;

static double now(void) {
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    return t.tv_sec + t.tv_nsec * 1e-9;
}

static void on_byte(avr_irq_t *irq, uint32_t value, void *unused) {
    char byte = value;
    if (write(port, &byte, 1) < 0) return; /* nobody listens */
}

static void on_room(avr_irq_t *irq, uint32_t value, void *has_room) { room = has_room != NULL; }

static double input(void) {
    uint8_t *memory = avr->data;
    double duty = memory[TCCR1A] & 0x80 ? memory[OCR1AL] / 255.0 : memory[PORTB] >> 1 & 1;
    return duty ? (memory[PORTB] & 1 ? -5 : 5) * duty : 0;
}

static void on_reading(avr_irq_t *irq, uint32_t value, void *unused) {
    y = 0.9 * y + input();
    uint32_t millivolts = fmin(fmax(2500 + 1000 * y, 0), 5000);
    avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_ADC0), millivolts);
}

static avr_irq_t *uart(int irq) { return avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), irq); }

int main(int argc, char **argv) {
    alarm(LONGEST_SECONDS);
    FILE *log = fopen(argv[2], "w");
    setvbuf(log, NULL, _IOLBF, 0);
    port = posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK);
    struct termios raw;
    if (port < 0 || grantpt(port) || unlockpt(port) || tcgetattr(port, &raw)) return 1;
    cfmakeraw(&raw);
    tcsetattr(port, TCSANOW, &raw);
    close(open(ptsname(port), O_RDWR | O_NOCTTY)); /* from now on, POLLHUP means closed */
    dprintf(1, "%s\n", ptsname(port));

    elf_firmware_t firmware = {0};
    if (elf_read_firmware(argv[1], &firmware)) return 1;
    avr = avr_make_mcu_by_name("atmega328p");
    avr_init(avr);
    avr_load_firmware(avr, &firmware);
    avr->frequency = HERTZ;
    avr->vcc = avr->avcc = avr->aref = 5000;
    uint32_t no_console = 0;
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &no_console);
    avr_irq_register_notify(uart(UART_IRQ_OUTPUT), on_byte, NULL);
    avr_irq_register_notify(uart(UART_IRQ_OUT_XON), on_room, &room);
    avr_irq_register_notify(uart(UART_IRQ_OUT_XOFF), on_room, NULL);
    avr_irq_t *adc = avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_OUT_TRIGGER);
    avr_irq_register_notify(adc, on_reading, NULL);

    int was_open = 0, powered = 0;
    double awake_at = 0;
    for (;;) {
        double began = now();
        struct pollfd line = {port, POLLIN};
        poll(&line, 1, 0);
        int is_open = !(line.revents & POLLHUP);
        if (is_open && !was_open) avr_reset(avr), awake_at = began + DEAF_SECONDS, powered = 1;
        was_open = is_open;
        int awake = powered && began >= awake_at;
        unsigned char byte;
        while ((room || !awake) && read(port, &byte, 1) == 1)
            if (awake) avr_raise_irq(uart(UART_IRQ_INPUT), byte);
        for (avr_cycle_count_t end = avr->cycle + HERTZ / 2000; awake && avr->cycle < end;)
            if (avr_run(avr) == cpu_Crashed) return 1;
        if (input() != u) fprintf(log, "%.1f %g\n", avr->cycle * 1000.0 / HERTZ, u = input());
        double spare = 0.0005 - (now() - began); /* no faster than real time */
        if (spare > 0) usleep(spare * 1e6);
    }
}
