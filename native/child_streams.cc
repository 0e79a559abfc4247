// Blocking standard streams for a child, while ours stay non-blocking.
#include "child_streams.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/sysmacros.h>

#include <cstdio>
#include <map>
#include <mutex>
#include <set>

#include "kernel_numbers.h"
#include "transfer.h"

namespace gloop {
namespace {

// A file whose flag was cleared. It is known by our numbers for it, since a duplicate would keep it
// open after the caller has closed it.
struct Cleared {
  int claims = 0;
  std::set<int> fds;
};

// For the whole process, since all threads share the standard streams. Never destroyed: a thread that
// waits for a child may still be running at exit.
std::mutex cleared_mutex;
auto& cleared = *new std::map<FileKey, Cleared>;

// fstat() is newer than the oldest glibc that the addon loads on.
bool Stat(int fd, struct stat* status) { return syscall(SYS_fstat, fd, status) == 0; }

FileKey KeyOf(const struct stat& status, int flags) {
  return {status.st_dev, status.st_ino, flags & O_ACCMODE};
}

// Opens a pipe or a pty's slave again, blocking. That would make a new pty of a master, raise a serial
// line's DTR, and give a file a position of its own.
bool OpenAgain(int fd, const struct stat& status, int flags, UniqueFd& opened) {
  const bool is_slave = S_ISCHR(status.st_mode) && major(status.st_rdev) == kPtySlaveMajor;
  if (!is_slave && !S_ISFIFO(status.st_mode)) return false;
  char path[32];
  snprintf(path, sizeof path, "/proc/self/fd/%d", fd);
  opened.Reset(open(path, (flags & O_ACCMODE) | O_NONBLOCK | O_NOCTTY | O_CLOEXEC));
  // A FIFO that is opened after its writers have gone never reports that to a child that polls it.
  return opened.valid() && (PollNow(fd, 0) & POLLHUP) == 0 &&
         fcntl(opened.get(), F_SETFL, flags & ~(O_NONBLOCK | O_ASYNC)) == 0;
}

}  // namespace

int BlockingClaim::Blocking(int fd, UniqueFd& opened) {
  const std::lock_guard<std::mutex> lock(cleared_mutex);
  const int flags = fcntl(fd, F_GETFL);
  const bool is_blocking = (flags & O_NONBLOCK) == 0;
  struct stat status;
  if (flags < 0 || !Stat(fd, &status)) return fd;
  // Node makes a standard stream that is a pipe non-blocking on its first use, which may be yet to come.
  const bool may_change = fd <= STDERR_FILENO && S_ISFIFO(status.st_mode);
  if ((!is_blocking || may_change) && OpenAgain(fd, status, flags, opened)) return opened.get();

  const FileKey file = KeyOf(status, flags);
  // One that is blocking may be so only for an earlier child, and then has to stay so for this one.
  if (is_blocking && cleared.count(file) == 0) return fd;
  if (!is_blocking) {
    fcntl(fd, F_SETFL, flags & ~O_NONBLOCK);
    cleared[file].fds.insert(fd);
  }
  cleared[file].claims++;
  files_.push_back(file);
  return fd;
}

BlockingClaim::~BlockingClaim() {
  for (const FileKey& file : files_) {
    const std::lock_guard<std::mutex> lock(cleared_mutex);
    Cleared& entry = cleared[file];
    if (--entry.claims > 0) continue;
    for (const int fd : entry.fds) {
      const int flags = fcntl(fd, F_GETFL);
      struct stat status;
      // The number may be another file's by now.
      if (flags >= 0 && Stat(fd, &status) && KeyOf(status, flags) == file)
        fcntl(fd, F_SETFL, flags | O_NONBLOCK);
    }
    cleared.erase(file);
  }
}

}  // namespace gloop
