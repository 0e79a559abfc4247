// GLib's timeouts, with the delays of work.js.
#include <glib.h>

#include "../contender/contender.h"

enum { WARM_UP_SHARE = 5 };

static GMainLoop* loop;
static long left;

static gboolean on_timer(gpointer data) {
  if (--left == 0) g_main_loop_quit(loop);
  return G_SOURCE_REMOVE;
}

static void fire_timers(long share) {
  long span = (param("span") + share - 1) / share;
  left = (param("count") + share - 1) / share;
  for (long i = 0; i < left; i++) g_timeout_add(1 + i % span * 7919 % span, on_timer, NULL);
  g_main_loop_run(loop);
}

static void run_fire(void) {
  fire_timers(WARM_UP_SHARE);
  double start = clock_ms(CLOCK_PROCESS_CPUTIME_ID);
  fire_timers(1);
  report("ns", (clock_ms(CLOCK_PROCESS_CPUTIME_ID) - start) * 1e6 / param("count"));
}

int main(int argc, char** argv) {
  static const Task tasks[] = {{"fire", run_fire}, {0}};
  loop = g_main_loop_new(NULL, FALSE);
  return run_task(tasks, argv);
}
