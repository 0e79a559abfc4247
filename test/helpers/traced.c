// `traced` stops under its parent as tracer. `traced PID` traces that process, says so, and takes no notice
// of it until standard input ends, as a debugger at its prompt. `traced -` lets anyone trace it, says so, and
// sleeps.
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/ptrace.h>
#include <unistd.h>

int main(int argc, char** argv) {
  if (argc == 1) return ptrace(PTRACE_TRACEME, 0, 0, 0) != 0 || raise(SIGWINCH) != 0;
  if (argv[1][0] == '-') {
    prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY, 0, 0, 0);
  } else if (ptrace(PTRACE_SEIZE, atoi(argv[1]), 0, 0) != 0) {
    return 1;
  }
  dprintf(1, "ready\n");
  return argv[1][0] == '-' ? pause() : getchar() != EOF;
}
