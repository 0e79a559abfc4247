// Preloaded, it has each ioctl() request that is listed in LACKS, as <hex>, fail with ENOTTY, as under
// gVisor.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>

long syscall(long number, ...) {
  va_list list;
  va_start(list, number);
  long a[6];
  for (int i = 0; i < 6; i++) a[i] = va_arg(list, long);
  va_end(list);
  char request[16];
  snprintf(request, sizeof request, "<%x>", (unsigned)a[1]);
  if (number == SYS_ioctl && strstr(getenv("LACKS"), request) != NULL) return errno = ENOTTY, -1;
  return ((long (*)(long, ...))dlsym(RTLD_NEXT, "syscall"))(number, a[0], a[1], a[2], a[3], a[4], a[5]);
}
