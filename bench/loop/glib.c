// The loop cases on GLib. The work is that of work.js and node-work.js.
#include <glib-unix.h>

#include "relay.h"
#include "ring.h"

enum { WARM_UP_SHARE = 5 };

static GMainLoop* loop;
static long left;

static gboolean go_on_if(bool condition) {
  if (!condition) g_main_loop_quit(loop);
  return condition;
}

static gboolean on_quiet(int fd, GIOCondition condition, gpointer data) {
  verify(false, "silence from a quiet source");
  return G_SOURCE_REMOVE;
}

static gboolean on_byte(int fd, GIOCondition condition, gpointer data) {
  receive_byte();
  send_byte();
  return go_on_if(meter_tick());
}

static void run_pipe(void) {
  for (left = param("quiet"); left > 0; left--) g_unix_fd_add(open_quiet(), G_IO_IN, on_quiet, NULL);
  open_pipe();
  g_unix_fd_add(ends[0], G_IO_IN, on_byte, NULL);
  send_byte();
  meter_start();
  g_main_loop_run(loop);
  report("ns", meter.ns);
}

static gboolean on_token(int fd, GIOCondition condition, gpointer place) {
  // The rest of the last iteration is not counted.
  return g_main_loop_is_running(loop) && go_on_if(pass_tokens(GPOINTER_TO_INT(place)));
}

static void run_ring(void) {
  open_ring();
  for (int place = 0; place < places; place++)
    g_unix_fd_add(pairs[place][0], G_IO_IN, on_token, GINT_TO_POINTER(place));
  meter_start();
  g_main_loop_run(loop);
  report("ns", meter.ns);
}

static gboolean on_idle(gpointer data) { return go_on_if(meter_tick()); }

static void run_idle(void) {
  g_idle_add(on_idle, NULL);
  meter_start();
  g_main_loop_run(loop);
  report("ns", meter.ns);
}

// Milliseconds from `since` to each of a series of callbacks.
static double *samples, since;
static long sampled, wanted;

static gboolean take_sample(void) {
  samples[sampled++] = now() - since;
  since = 0;
  return go_on_if(sampled < wanted);
}

static int compare(const void* a, const void* b) {
  return (*(double*)a > *(double*)b) - (*(double*)a < *(double*)b);
}

static void report_samples(void) {
  samples = g_new(double, wanted = param("count"));
  g_main_loop_run(loop);
  double* sorted = samples + wanted / WARM_UP_SHARE;
  long count = wanted - wanted / WARM_UP_SHARE, early = 0;
  qsort(sorted, count, sizeof *sorted, compare);
  while (early < count && sorted[early] < 0) early++;
  printf("{\"median\":%f,\"p99\":%f,\"early\":%f}\n", sorted[count / 2] * 1000,
         sorted[count * 99 / 100] * 1000, 100.0 * early / count);
}

static gboolean on_due(gpointer data);

static void add_next_timer(void) {
  guint delay = 1 + sampled % 2;
  since = now() + delay;
  g_timeout_add(delay, on_due, NULL);
}

static gboolean on_due(gpointer data) {
  if (take_sample()) add_next_timer();
  return G_SOURCE_REMOVE;
}

static void run_lateness(void) {
  add_next_timer();
  report_samples();
}

static long jobs, jobs_done;
static double job_ms;

static gboolean on_job(gpointer data) {
  if (++jobs_done % (2 * jobs + 1) == 0 && since == 0) {
    since = now();
    send_byte();
  }
  for (double end = now() + job_ms; now() < end;) continue;
  return G_SOURCE_CONTINUE;
}

static gboolean on_urgent(int fd, GIOCondition condition, gpointer data) {
  receive_byte();
  return take_sample();
}

static void run_flood(void) {
  jobs = param("jobs");
  job_ms = param("jobUs") / 1000.0;
  open_pipe();
  g_unix_fd_add_full(G_PRIORITY_HIGH, ends[0], G_IO_IN, on_urgent, NULL, NULL);
  for (long i = 0; i < jobs; i++) g_idle_add_full(G_PRIORITY_LOW, on_job, NULL, NULL);
  report_samples();
}

int main(int argc, char** argv) {
  static const Task tasks[] = {{"pipe", run_pipe},         {"idle", run_idle},   {"ring", run_ring},
                               {"lateness", run_lateness}, {"flood", run_flood}, {}};
  loop = g_main_loop_new(NULL, FALSE);
  return run_task(tasks, argv);
}
