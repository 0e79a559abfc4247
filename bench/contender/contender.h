// What every C contender shares. meter.js is the same for JavaScript.
#pragma once
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

typedef struct {
  const char* name;
  void (*run)(void);
} Task;

static char** arguments;

// Ends the process unless the work was done as it should have been.
static inline void verify(bool condition, const char* what) {
  if (condition) return;
  fprintf(stderr, "Expected %s\n", what);
  exit(1);
}

// Runs the task that `TASK name=value...` names. The list ends with an empty entry.
static inline int run_task(const Task* task, char** argv) {
  while (task->name && !(argv[1] && strcmp(task->name, argv[1]) == 0)) task++;
  verify(task->name, "the name of a task");
  arguments = argv + 2;
  task->run();
  return 0;
}

// A parameter from the command line, or 0 if it is not there.
static inline long param(const char* name) {
  size_t length = strlen(name);
  for (char** pair = arguments; *pair; pair++) {
    if (strncmp(*pair, name, length) == 0 && (*pair)[length] == '=') return atol(*pair + length + 1);
  }
  return 0;
}

static inline double clock_ms(clockid_t clock) {
  struct timespec time;
  clock_gettime(clock, &time);
  return time.tv_sec * 1e3 + time.tv_nsec / 1e6;
}

static inline double now(void) { return clock_ms(CLOCK_MONOTONIC); }

// Shows harness/system-calls.js where the measured work of `pid` begins, with 0 items, and where it ends.
static inline void mark(long pid, long items) {
  char name[64];
  snprintf(name, sizeof name, "bench-mark/%ld/%ld", pid, items);
  verify(access(name, F_OK) != 0, "no file of that name");
}

// Times repeated work: `warmUpMs` that don't count, then `ms` that do.
static struct {
  bool is_warm;
  long count, next_look;
  double start, duration;
  double ns;  // Per item, once meter_tick() has returned false.
} meter;

static inline void meter_start(void) {
  verify(param("ms") > 0, "the parameter ms");
  meter.duration = param("warmUpMs");
  meter.start = now();
}

// Counts one item as done, and returns whether to go on. It reads the clock about once a millisecond.
static inline bool meter_tick(void) {
  if (++meter.count < meter.next_look) return true;
  double elapsed = now() - meter.start;
  long stride = 1 + meter.count / (elapsed > 1 ? elapsed : 1);
  if (elapsed >= meter.duration) {
    if (meter.is_warm) {
      mark(getpid(), meter.count);
      meter.ns = elapsed * 1e6 / meter.count;
      return false;
    }
    mark(getpid(), 0);
    meter.is_warm = true;
    meter.duration = param("ms");
    meter.start += elapsed;
    meter.count = 0;
  }
  meter.next_look = meter.count + stride;
  return true;
}

static inline void report(const char* metric, double figure) { printf("{\"%s\":%f}\n", metric, figure); }
