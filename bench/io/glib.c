// GLib's side of the spawn case.
#include <glib.h>

#include "../contender/contender.h"

static GMainLoop* loop;

static void start_child(void);

static void on_exit_status(GPid pid, int status, gpointer data) {
  verify(status == 0, "exit code 0");
  if (meter_tick()) {
    start_child();
  } else {
    g_main_loop_quit(loop);
  }
}

static void start_child(void) {
  // Leaving descriptors open is what lets GLib use posix_spawn and not fork.
  GSpawnFlags flags =
      G_SPAWN_DO_NOT_REAP_CHILD | G_SPAWN_LEAVE_DESCRIPTORS_OPEN | G_SPAWN_CHILD_INHERITS_STDIN;
  GPid pid;
  verify(g_spawn_async(NULL, (char*[]){"/bin/true", NULL}, NULL, flags, NULL, NULL, &pid, NULL), "a child");
  g_child_watch_add(pid, on_exit_status, NULL);
}

static void run_spawn(void) {
  loop = g_main_loop_new(NULL, FALSE);
  meter_start();
  start_child();
  g_main_loop_run(loop);
  report("us", meter.ns / 1000);
}

int main(int argc, char** argv) { return run_task((Task[]){{"spawn", run_spawn}, {}}, argv); }
