// Makes every terminal pass for a serial line, which a pseudo-terminal is not: it keeps its data bits and
// parity, rounds an odd baud rate, and has bytes left to send. There are SERIAL_UNSENT of those, one fewer
// each time that it is asked unless SERIAL_STALLED is set. Each change of settings is logged to descriptor 1.
#define _GNU_SOURCE
#include <asm/ioctls.h>
#include <asm/termbits.h>
#include <dlfcn.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>

enum { kFraming = CSIZE | PARENB };

static unsigned framing = CS8;
static int unsent = -1;

long syscall(long number, ...) {
  va_list list;
  va_start(list, number);
  long a[6];
  for (int i = 0; i < 6; i++) a[i] = va_arg(list, long);
  va_end(list);
  long (*real)(long, ...) = dlsym(RTLD_NEXT, "syscall");
  const unsigned request = number == SYS_ioctl ? (unsigned)a[1] : 0;
  struct termios2* modes = (struct termios2*)a[2];

  if (request == TIOCOUTQ) {
    if (unsent < 0) unsent = atoi(getenv("SERIAL_UNSENT") ?: "0");
    *(int*)a[2] = unsent;
    if (unsent > 0 && getenv("SERIAL_STALLED") == NULL) unsent--;
    return 0;
  }
  if (request == TCFLSH) {
    dprintf(1, "dropped %d\n", unsent);
    unsent = 0;
  }
  if (request == TCSETS2) {
    framing = modes->c_cflag & kFraming;
    if ((modes->c_cflag & CBAUD) == BOTHER) modes->c_ospeed -= modes->c_ospeed % 1000;
    const char* parity =
        !(framing & PARENB) ? "N" : &"EOSM"[!!(modes->c_cflag & PARODD) + 2 * !!(modes->c_cflag & CMSPAR)];
    const int bits = (framing & CSIZE) == CS5   ? 5
                     : (framing & CSIZE) == CS6 ? 6
                     : (framing & CSIZE) == CS7 ? 7
                                                : 8;
    dprintf(1, "set %u %d%.1s with %d unsent\n", modes->c_ospeed, bits, parity, unsent < 0 ? 0 : unsent);
  }
  const long result = real(number, a[0], a[1], a[2], a[3], a[4], a[5]);
  if (request == TCGETS2 && result == 0) modes->c_cflag = (modes->c_cflag & ~kFraming) | framing;
  return result;
}
