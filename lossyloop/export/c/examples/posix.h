/* A clock, and a line for frames, on Linux or macOS: UDP at HOST:PORT, or a serial port's path.
 *
 * Frames are not authenticated. Use these programs on loopback, or on a network that you trust.
 */
#ifndef POSIX_H
#define POSIX_H

#define _DEFAULT_SOURCE
#include <fcntl.h>
#include <netdb.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/select.h>
#include <sys/socket.h>
#include <termios.h>
#include <time.h>
#include <unistd.h>

#include "ll.h"
#include "slip.h"

static struct {
    int descriptor, serial;
    struct sockaddr_storage peer, last; /* to which frames go; and from which the last one came */
    socklen_t peer_size, last_size;
    slip_reader reader;
} line;

static double seconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

static uint32_t micros(double time)
{
    return (uint32_t)(uint64_t)(1e6 * time);
}

static int open_serial(const char *path)
{
    struct termios mode;
    line.serial = 1;
    line.descriptor = open(path, O_RDWR | O_NOCTTY | O_NONBLOCK);
    if (line.descriptor < 0 || tcgetattr(line.descriptor, &mode))
        return 0;
    cfmakeraw(&mode);
    return !cfsetspeed(&mode, B115200) && !tcsetattr(line.descriptor, TCSANOW, &mode);
}

static int open_udp(char *address, int listens)
{
    struct addrinfo wanted = {.ai_socktype = SOCK_DGRAM}, *found;
    char *port = strrchr(address, ':');
    if (!port || port == address)
        return 0;
    *port = 0;
    if (*address == '[')
        address++, port[-1] = 0;
    wanted.ai_family = strchr(address, ':') ? AF_INET6 : AF_INET;
    if (getaddrinfo(address, port + 1, &wanted, &found))
        return 0;
    line.descriptor = socket(found->ai_family, SOCK_DGRAM, 0);
    memcpy(&line.peer, found->ai_addr, line.peer_size = found->ai_addrlen);
    freeaddrinfo(found);
    if (line.descriptor < 0 || fcntl(line.descriptor, F_SETFL, O_NONBLOCK))
        return 0;
    return !listens || !bind(line.descriptor, (struct sockaddr *)&line.peer, line.peer_size);
}

static void line_open(char *address, int listens)
{
    if (!(strchr(address, '/') ? open_serial(address) : open_udp(address, listens))) {
        fputs("cannot open the line; give a HOST:PORT that is free, or a serial port\n", stderr);
        exit(2);
    }
}

/* Waits for a little of a period. Returns the size of a frame that has come, or 0. */
static size_t line_read(uint8_t **bytes)
{
    const long wait = LL_PERIOD_US / 20 < 50000 ? LL_PERIOD_US / 20 : 50000;
    struct timeval patience = {0, (suseconds_t)wait};
    fd_set ready;
    FD_ZERO(&ready);
    FD_SET(line.descriptor, &ready);
    if (select(line.descriptor + 1, &ready, NULL, NULL, &patience) < 1)
        return 0;
    *bytes = line.reader.frame.bytes;
    if (!line.serial) {
        line.last_size = sizeof line.last;
        const ssize_t size = recvfrom(line.descriptor, *bytes, LL_PACKET_MAX, 0,
                                      (struct sockaddr *)&line.last, &line.last_size);
        return size > 0 ? (size_t)size : 0;
    }
    size_t size = 0;
    for (uint8_t byte; !size && read(line.descriptor, &byte, 1) == 1;)
        size = slip_read(&line.reader, byte);
    return size;
}

/* Call this for a frame that was LL_OK, so that the far end may change its address. */
static void line_follow(void)
{
    line.peer = line.last;
    line.peer_size = line.last_size;
}

static void put_byte(uint8_t byte)
{
    const ssize_t written = write(line.descriptor, &byte, 1);
    (void)written; /* a full line loses the frame */
}

static void line_write(const ll_packet *frames, unsigned count)
{
    for (const ll_packet *each = frames; each < frames + count; each++)
        if (line.serial)
            slip_write(each, put_byte);
        else
            sendto(line.descriptor, each->bytes, each->size, 0, (struct sockaddr *)&line.peer,
                   line.peer_size);
}

#endif
