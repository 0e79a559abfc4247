// The limit: posix_spawn, write and waitpid, and nothing else.
#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include "../contender/contender.h"

static void run_spawn(void) {
  char* argv[] = {"/bin/true", NULL};
  meter_start();
  do {
    pid_t pid;
    int status;
    verify(posix_spawn(&pid, argv[0], NULL, NULL, argv, environ) == 0, "a child");
    verify(waitpid(pid, &status, 0) == pid && status == 0, "exit code 0");
  } while (meter_tick());
  report("us", meter.ns / 1000);
}

static void run_bulk_write(void) {
  char* argv[] = {"dd", "of=/dev/null", "bs=128K", "status=none", NULL};
  const long size = param("chunkKiB") * 1024;
  char* bytes = memset(malloc(size), 'x', size);
  int ends[2], status;
  pid_t pid;
  posix_spawn_file_actions_t actions;
  verify(pipe2(ends, O_CLOEXEC) == 0, "a pipe");
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_adddup2(&actions, ends[0], 0);
  verify(posix_spawnp(&pid, argv[0], &actions, NULL, argv, environ) == 0, "a child");
  close(ends[0]);
  const double start = now();
  for (long left = param("mebibytes") << 20; left > 0; left -= size)
    verify(write(ends[1], bytes, size) == size, "a whole write");
  close(ends[1]);
  verify(waitpid(pid, &status, 0) == pid && status == 0, "exit code 0");
  report("ms", now() - start);
}

int main(int argc, char** argv) {
  return run_task((Task[]){{"spawn", run_spawn}, {"bulkWrite", run_bulk_write}, {}}, argv);
}
