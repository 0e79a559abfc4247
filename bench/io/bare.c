// The limit: posix_spawn and waitpid, and nothing else.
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

int main(int argc, char** argv) { return run_task((Task[]){{"spawn", run_spawn}, {}}, argv); }
