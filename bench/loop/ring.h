// Bytes that go round a ring of socket pairs, as in work.js.
#pragma once
#include <sys/resource.h>
#include <sys/socket.h>
#include <unistd.h>

#include "../contender/contender.h"

static int (*pairs)[2];
static long places;

static inline void send_token(long place) {
  unsigned char token = place;
  verify(write(pairs[place][1], &token, 1) == 1, "a write of one byte");
}

// Makes the ring, and puts the tokens in, evenly spread.
static inline void open_ring(void) {
  struct rlimit limit;
  verify(getrlimit(RLIMIT_NOFILE, &limit) == 0, "the descriptor limit");
  limit.rlim_cur = limit.rlim_max;
  setrlimit(RLIMIT_NOFILE, &limit);
  pairs = calloc(places = param("sockets"), sizeof *pairs);
  for (long i = 0; i < places; i++)
    verify(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, pairs[i]) == 0, "a socket pair");
  for (long i = 0, tokens = param("tokens"); i < tokens; i++) send_token(i * places / tokens);
}

// Passes on what has come to a place, and returns whether to go on.
static inline bool pass_tokens(long place) {
  unsigned char received[16];
  long count = read(pairs[place][0], received, sizeof received);
  verify(count > 0, "a token");
  for (long i = 0; i < count; i++) {
    verify(received[i] == (unsigned char)place, "a token that was sent to this place");
    send_token((place + 1) % places);
  }
  return meter_tick();
}
