// The processes of the trees' check. Each is bounded in number and in time, whatever becomes of the check.
//
//   hostile tree SEED      grows a tree that tries to get away, and prints a line
//   hostile bystander      takes over freed pids until its input ends, and prints how many signals its
//   children got hostile old COMMAND…   runs a command where pidfd_send_signal(2) doesn't exist
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

enum { kMostBranches = 40, kMostHops = 5000, kSeconds = 120 };

// Shared by the whole tree.
static struct { int branches, hops; } * used;

static int MayUse(int* count, int most) { return __atomic_fetch_add(count, 1, __ATOMIC_RELAXED) < most; }

static void Grow(unsigned seed, int depth);

static void Linger(void) {
  sleep(kSeconds);
  _exit(0);
}

static void Branch(unsigned seed, int depth) {
  if (depth < 8 && MayUse(&used->branches, kMostBranches) && fork() == 0) Grow(seed, depth + 1);
}

static void* BranchInThread(void* seed) {
  Branch((unsigned long)seed, 4);
  Linger();
  return NULL;
}

static void Grow(unsigned seed, int depth) {
  if (rand_r(&seed) % 3 == 0) setsid();
  if (rand_r(&seed) % 5 == 0) setpgid(0, 0);
  if (rand_r(&seed) % 3 == 0) signal(SIGTERM, SIG_IGN);
  if (rand_r(&seed) % 8 == 0) prctl(PR_SET_CHILD_SUBREAPER, 1);
  if (rand_r(&seed) % 8 == 0) prctl(PR_SET_NAME, ") Z 1 (\n");
  for (int count = 1 + rand_r(&seed) % 3; count > 0; count--) {
    usleep(rand_r(&seed) % 2000);
    Branch(rand_r(&seed), depth);
  }
  pthread_t thread;
  switch (rand_r(&seed) % 7) {
    case 0:  // The middle of a double fork.
      _exit(0);
    case 1:
      raise(SIGSTOP);
      break;
    case 2:  // It runs from pid to pid, one process at a time.
      while (MayUse(&used->hops, kMostHops)) {
        if (fork() > 0) _exit(0);
        setsid();
      }
      break;
    case 3:  // It keeps forking children that end at once, whose pids go stale.
      while (MayUse(&used->hops, kMostHops)) {
        if (fork() == 0) usleep(200), _exit(0);
        wait(NULL);
      }
      break;
    case 4:  // It looks like a zombie, and its child is a thread's.
      pthread_create(&thread, NULL, BranchInThread, (void*)(unsigned long)rand_r(&seed));
      pthread_exit(NULL);
  }
  Linger();
}

// Only as a child of a pid namespace's first process, so that the numbering is that of the check's own
// namespace.
static int StandBy(void) {
  const int last_pid = getppid() == 1 ? open("/proc/sys/kernel/ns_last_pid", O_WRONLY) : -1;
  sigset_t all, pending;
  sigfillset(&all);
  sigprocmask(SIG_SETMASK, &all, NULL);
  int harmed = 0, started = 0, status;
  for (struct pollfd input = {0, POLLIN, 0}; started < 1000000 && poll(&input, 1, 0) == 0; started++) {
    if (write(last_pid, "1", 1) < 0) usleep(1000);
    if (fork() == 0) {
      usleep(1000);
      sigpending(&pending);
      _exit(!sigisemptyset(&pending));
    }
    if (started >= 2 && wait(&status) > 0) harmed += status != 0;
  }
  while (wait(&status) > 0) harmed += status != 0;
  printf("%d %d\n", harmed, started);
  return 0;
}

static int RunOnOldKernel(char** command) {
  struct sock_filter filter[] = {
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, 0),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, 424, 0, 1),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | ENOSYS),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
  };
  const struct sock_fprog program = {4, filter};
  if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 &&
      prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program) == 0)
    execvp(command[0], command);
  return 1;
}

int main(int argc, char** argv) {
  if (argc > 2 && strcmp(argv[1], "old") == 0) return RunOnOldKernel(argv + 2);
  if (argc == 2) return StandBy();
  used = mmap(NULL, sizeof *used, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  if (argc != 3 || used == MAP_FAILED || write(1, "started\n", 8) != 8) return 1;
  Grow(atoi(argv[2]), 0);
}
