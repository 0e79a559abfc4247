// Blocking standard streams for a child, while ours stay non-blocking.
#include "child_streams.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include <cstdio>
#include <map>
#include <mutex>
#include <set>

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

// The device behind a terminal, or 0. A pty's master has none here, since opening it again makes another pty.
unsigned TerminalDevice(int fd) {
  unsigned device = 0, number;
  return ioctl(fd, TIOCGDEV, &device) == 0 && ioctl(fd, TIOCGPTN, &number) != 0 ? device : 0;
}

// Whether a pipe has no writers. A FIFO that is opened then would never report that to a child that polls it.
bool HasHungUp(int fd) {
  pollfd query{fd, 0, 0};
  return poll(&query, 1, 0) != 0 && (query.revents & POLLHUP) != 0;
}

// Opens a pipe or terminal again, blocking. Other kinds can't be, or would no longer share their position.
bool OpenAgain(int fd, const struct stat& status, int flags, UniqueFd& opened) {
  const unsigned device = S_ISCHR(status.st_mode) ? TerminalDevice(fd) : 0;
  if (device == 0 && !S_ISFIFO(status.st_mode)) return false;
  char path[32];
  snprintf(path, sizeof path, "/proc/self/fd/%d", fd);
  opened.Reset(open(path, (flags & O_ACCMODE) | O_NONBLOCK | O_NOCTTY | O_CLOEXEC));
  if (!opened.valid()) return false;
  // /dev/tty, for one, may stand for another terminal by now.
  const bool is_alike = device != 0 ? TerminalDevice(opened.get()) == device : !HasHungUp(fd);
  return is_alike && fcntl(opened.get(), F_SETFL, flags & ~(O_NONBLOCK | O_ASYNC)) == 0;
}

}  // namespace

int BlockingClaim::Blocking(int fd, UniqueFd& opened) {
  const std::lock_guard<std::mutex> lock(cleared_mutex);
  const int flags = fcntl(fd, F_GETFL);
  const bool is_blocking = (flags & O_NONBLOCK) == 0;
  struct stat status;
  if (flags < 0 || (is_blocking && cleared.empty()) || !Stat(fd, &status)) return fd;

  const FileKey file = KeyOf(status, flags);
  if (is_blocking) {
    // It may be so only for an earlier child, and then has to stay so for this one.
    if (cleared.count(file) == 0) return fd;
  } else {
    if (OpenAgain(fd, status, flags, opened)) return opened.get();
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
