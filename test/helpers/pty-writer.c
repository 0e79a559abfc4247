// Writes to the other side of the pseudo-terminal on descriptor 3, and hangs up. Node can't unlock one.
#define _GNU_SOURCE
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

int main(void) {
  if (unlockpt(3) != 0) return 1;
  return write(open(ptsname(3), O_WRONLY | O_NOCTTY), "one\ntwo", 7) != 7;
}
