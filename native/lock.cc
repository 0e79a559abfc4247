// flock(2): a lock that the kernel gives up with its descriptor, however the process ends.
#include <sys/file.h>

#include "exports.h"
#include "unique_fd.h"

namespace gloop {
namespace {

int TryLock(State&, int fd) {
  return Retried([&] { return flock(fd, LOCK_EX | LOCK_NB); });
}

}  // namespace

void ExportLock(Exports& exports) { exports.Add<TryLock>("tryLock"); }

}  // namespace gloop
