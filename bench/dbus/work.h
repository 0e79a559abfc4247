// The work that every C contender does on the bus. work.js is the same for JavaScript.
#pragma once
#include "../contender/contender.h"

#define NAME "org.example.Bench"
#define PATH "/org/example/Bench"
#define TEXT "The quick brown fox jumps over the lazy dog"

// Reports the time that a CPU clock counts for each of the items that one call is for.
static inline void time_calls(void (*call)(void), clockid_t clock, long items) {
  for (long left = param("warmUp"); left > 0; left--) call();
  const long measured = clock == CLOCK_PROCESS_CPUTIME_ID ? getpid() : param("service");
  mark(measured, 0);
  double before = clock_ms(clock);
  for (long left = param("calls"); left > 0; left--) call();
  report("us", (clock_ms(clock) - before) * 1000 / param("calls") / items);
  mark(measured, param("calls"));
}

static inline void say_ready(void) {
  puts("ready");
  fflush(stdout);
}
