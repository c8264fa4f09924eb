# make check   plays the test vectors through the encoder and the decoder
# make ends    examples/rig and examples/serve, the two ends as programs for this computer
# make size    the flash that they take with this compiler
#
# For another processor set CC, TARGET (its flags), SIZE, LDFLAGS, and RUN (what runs a program).

CFLAGS ?= -Os -Wall -Wextra -Wpedantic
SIZE ?= size
PARTIES = ll_actuator.o ll_clock.o ll_controller.o ll_frame.o ll_sensor.o
OBJECTS = ll_code.o ll_decoder.o ll_encoder.o ll_estimate.o ll_packet.o ll_tables.o $(PARTIES)
HEADERS = ll.h ll_design.h ll_internal.h ll_state.h
CHECK = check/check.c check/digest.c
COMPILE = $(CC) -std=c99 $(TARGET) $(CFLAGS)

.PHONY: all check ends size clean

all: $(OBJECTS)

%.o: %.c $(HEADERS)
	$(COMPILE) -c $< -o $@

check/check: $(CHECK) check/digest.h check/vectors.h $(OBJECTS)
	$(COMPILE) $(CHECK) $(OBJECTS) $(LDFLAGS) -lm -o $@

check: check/check
	$(RUN) check/check

ends: examples/rig examples/serve

examples/%: examples/%.c examples/posix.h $(OBJECTS)
	$(COMPILE) -I. $< $(OBJECTS) $(LDFLAGS) -lm -o $@

size: $(OBJECTS)
	$(SIZE) --totals $(OBJECTS)

clean:
	rm -f $(OBJECTS) check/check examples/rig examples/serve
