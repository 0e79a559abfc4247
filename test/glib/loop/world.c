#include "world.h"

#include <errno.h>
#include <fcntl.h>
#include <glib-unix.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <stddef.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/wait.h>

enum { DESCRIPTORS = 4, START_TIME = 1000000 };

static int milliseconds_now = START_TIME;
static int ends[DESCRIPTORS][2];
static GSList* children;
static GMainContext* witnesses;

// Takes the place of libc's, for GLib too.
int clock_gettime(clockid_t clock, struct timespec* time) {
  if (clock != CLOCK_MONOTONIC) return syscall(SYS_clock_gettime, clock, time);
  const int now = g_atomic_int_get(&milliseconds_now);
  *time = (struct timespec){now / 1000, now % 1000 * 1000000L};
  return 0;
}

void advance_clock(int milliseconds) { g_atomic_int_add(&milliseconds_now, milliseconds); }

// GLib finds an ended child in its check step where it has pidfds, and in its prepare step where it
// hasn't. Refusing them gives the same trace on every kernel.
static void refuse_pidfds(void) {
  struct sock_filter filter[] = {
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_pidfd_open, 0, 1),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | ENOSYS),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
  };
  const struct sock_fprog program = {G_N_ELEMENTS(filter), filter};
  g_assert_no_errno(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
  g_assert_no_errno(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program));
}

static gboolean stay(gpointer data) { return G_SOURCE_CONTINUE; }

static void set_up_once(void) {
  // GLib shifts the beat of its seconds timeouts by a hash of these.
  g_unsetenv("DBUS_SESSION_BUS_ADDRESS");
  g_unsetenv("HOSTNAME");
  refuse_pidfds();
  witnesses = g_main_context_new();
  const int signals[] = {SIGHUP, SIGUSR2};
  for (guint i = 0; i < G_N_ELEMENTS(signals); i++) {
    GSource* witness = g_unix_signal_source_new(signals[i]);
    g_source_set_callback(witness, stay, NULL, NULL);
    g_source_attach(witness, witnesses);
  }
}

void world_open(void) {
  if (witnesses == NULL) set_up_once();
  g_atomic_int_set(&milliseconds_now, START_TIME);
  for (int i = 0; i < 2; i++) g_assert_no_errno(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends[i]));
  g_assert_no_errno(pipe2(ends[2], O_NONBLOCK));
  g_assert_no_errno(ends[3][0] = open("/dev/null", O_RDONLY));
  ends[3][1] = -1;
}

void world_close(void) {
  for (int i = 0; i < DESCRIPTORS; i++) {
    close(ends[i][0]);
    hang_up(i);
  }
  for (; children != NULL; children = g_slist_delete_link(children, children)) {
    kill(GPOINTER_TO_INT(children->data), SIGKILL);
    waitpid(GPOINTER_TO_INT(children->data), NULL, 0);
  }
}

int descriptor(int number) { return ends[number][0]; }

void fill(int number) { g_assert_no_errno(write(ends[number][1], "x", 1)); }

void drain(int number) {
  char bytes[256];
  while (read(ends[number][0], bytes, sizeof bytes) > 0) continue;
}

void hang_up(int number) {
  if (ends[number][1] >= 0) close(ends[number][1]);
  ends[number][1] = -1;
}

GPid start_child(void) {
  char* argv[] = {"sleep", "60", NULL};
  const GSpawnFlags flags = G_SPAWN_SEARCH_PATH | G_SPAWN_DO_NOT_REAP_CHILD | G_SPAWN_STDOUT_TO_DEV_NULL |
                            G_SPAWN_STDERR_TO_DEV_NULL;
  GPid pid;
  if (!g_spawn_async(NULL, argv, NULL, flags, NULL, NULL, &pid, NULL)) g_error("Can't start sleep");
  children = g_slist_prepend(children, GINT_TO_POINTER(pid));
  return pid;
}

// The helper thread tells the sources one by one, under a lock that making a signal source takes too.
static void wait_for_helper_thread(void) { g_source_unref(g_unix_signal_source_new(SIGHUP)); }

void end_child(GPid pid, int signal) {
  children = g_slist_remove(children, GINT_TO_POINTER(pid));
  g_assert_no_errno(kill(pid, signal));
  while (kill(pid, 0) == 0) g_usleep(50);
  wait_for_helper_thread();
}

void send_signal(int signal) {
  raise(signal);
  while (!g_main_context_iteration(witnesses, TRUE)) continue;
  wait_for_helper_thread();
}
