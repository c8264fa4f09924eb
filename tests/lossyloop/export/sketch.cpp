// Two designs in one program of C++, for an Uno or for this machine. It prints what they gave.
#include <stdio.h>
#include <string.h>

#include "left/left.h"
#include "right/Right.h"

#ifdef __AVR__
#include <avr/interrupt.h>
#include <avr/io.h>
#include <avr/sleep.h>

static void say(const char *text) {
    UCSR0B = 1 << TXEN0;
    for (; *text; text++) {
        loop_until_bit_is_set(UCSR0A, UDRE0);
        UDR0 = *text;
    }
    cli();
    sleep_mode();  // which ends the emulator
}
#else
static void say(const char *text) { fputs(text, stdout); }
#endif

static uint32_t hash;

static void note(const void *data, size_t size) {
    for (size_t i = 0; i < size; i++) hash = hash * 16777619UL ^ static_cast<const uint8_t *>(data)[i];
}

int main() {
    static left_encoder encoder;
    static left_decoder decoder;
    static Right_encoder other_encoder;
    static Right_decoder other_decoder;
    unsigned used = 0, refused = 0;
    left_encoder_init(&encoder, 65500);
    left_decoder_init(&decoder, 65500);
    Right_encoder_init(&other_encoder, 0);
    Right_decoder_init(&other_decoder, 0);
    for (int step = 0; step < 120; step++) {
        float y[1] = {(step * 37 % 23 - 11) / (step == 50 ? 0.5f : 4096.0f)}, u[1];
        left_packet packets[LEFT_DESCRIPTIONS];
        Right_packet other[RIGHT_DESCRIPTIONS];
        left_encode(&encoder, y, packets);
        for (int j = step % 3; j < LEFT_DESCRIPTIONS; j++) {
            note(packets[j].bytes, packets[j].size);
            left_receive(&decoder, packets[j].bytes, packets[j].size);
        }
        used += left_decode(&decoder, u) != 0;
        note(u, sizeof u);
        Right_encode(&other_encoder, y, other);
        refused += left_receive(&decoder, other[0].bytes, other[0].size) == LEFT_CORRUPT;
        for (int j = 0; j < RIGHT_DESCRIPTIONS; j++)
            Right_receive(&other_decoder, other[j].bytes, other[j].size);
        used += Right_decode(&other_decoder, u) != 0;
        note(u, sizeof u);
    }
    char text[64];
    snprintf(text, sizeof text, "used %u refused %u hash %08lx\n", used, refused, (unsigned long)hash);
    say(text);
}
