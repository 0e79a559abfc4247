// flock(2): a lock that the kernel gives up with its descriptor, however the process ends.
#include <sys/file.h>

#include "exports.h"
#include "unique_fd.h"

namespace gloop {
namespace {

int SetLock(State&, int fd, int operation) {
  return Retried([&] { return flock(fd, operation | LOCK_NB); });
}

int TryLock(State& state, int fd) { return SetLock(state, fd, LOCK_EX); }

}  // namespace

void ExportLock(Exports& exports) {
  exports.Add<SetLock>("setLock");
  exports.Add<TryLock>("tryLock");
}

}  // namespace gloop
