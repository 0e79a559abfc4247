// Makes execve() fail for every path under /gone, as on a network file system that has gone away.
// FAILING_EXEC_ERRNO has the error.
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

int execve(const char* path, char* const argv[], char* const env[]) {
  if (strncmp(path, "/gone/", 6) != 0) return syscall(SYS_execve, path, argv, env);
  errno = atoi(getenv("FAILING_EXEC_ERRNO"));
  return -1;
}
