// A byte that goes round a pipe, one higher each time, as in work.js.
#pragma once
#include <fcntl.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "../contender/contender.h"

static int ends[2];
static unsigned char sent;

static inline void open_pipe(void) { verify(pipe2(ends, O_NONBLOCK | O_CLOEXEC) == 0, "a pipe"); }

static inline int open_quiet(void) {
  int fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
  verify(fd >= 0, "an eventfd");
  return fd;
}

static inline void send_byte(void) { verify(write(ends[1], &sent, 1) == 1, "a write of one byte"); }

static inline void receive_byte(void) {
  unsigned char received[16];
  verify(read(ends[0], received, sizeof received) == 1 && received[0] == sent++, "the byte that was written");
}
