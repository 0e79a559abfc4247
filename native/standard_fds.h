// Keeping descriptors 0, 1 and 2 open.
#pragma once

#include <fcntl.h>
#include <unistd.h>

namespace gloop {

// Opens /dev/null on whichever of 0, 1 and 2 are closed, as Node does when it starts. Otherwise the next
// new descriptor would pass for a standard stream, and libuv aborts when it has to close such a one.
inline void FillStandardDescriptors() {
  int fd;
  do fd = open("/dev/null", O_RDWR | O_CLOEXEC);
  while (fd >= 0 && fd <= STDERR_FILENO);
  if (fd >= 0) close(fd);
}

}  // namespace gloop
