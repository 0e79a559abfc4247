// Reads and writes that never wait, on any descriptor, and without a change to its flags.
//
// poll() promises nothing about the next call, and O_NONBLOCK is shared with other processes, which may
// clear it at any time. So each kind has its own way: see Transfer().
#include "transfer.h"

#include <fcntl.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/sysmacros.h>
#include <sys/timerfd.h>
#include <sys/uio.h>
#include <termios.h>

#include <atomic>
#include <cstdio>

#include "interrupter.h"
#include "kernel_numbers.h"

namespace gloop {
namespace {

// lib/system/calls/descriptors.ts has the same, and says what each means.
enum Kind { kFile, kSocket, kMessages, kPipe, kPtySlave, kPtyMaster, kTerminal, kOther };

// A driver without poll() has no notion of "not ready", and epoll refuses it.
bool CanBePolled(int fd) {
  const UniqueFd epoll(epoll_create1(EPOLL_CLOEXEC));
  epoll_event event{};
  return !epoll.valid() || epoll_ctl(epoll.get(), EPOLL_CTL_ADD, fd, &event) == 0 || errno != EPERM;
}

// A few of the kernel's own files look regular, and wait as a pipe does: /proc/kmsg, trace_pipe, usbmon.
bool IsKernelQueue(int fd, const struct stat& file) {
  struct statfs system;
  if (file.st_size != 0 || fstatfs(fd, &system) < 0) return false;
  if (system.f_type == kTraceSystem || system.f_type == kDebugSystem) return true;
  struct stat log;
  return system.f_type == kProcSystem && syscall(SYS_newfstatat, AT_FDCWD, "/proc/kmsg", &log, 0) == 0 &&
         log.st_ino == file.st_ino;
}

int KindOfDevice(int fd, dev_t device) {
  if (major(device) == kPtySlaveMajor) return kPtySlave;
  if (device == makedev(kTerminalAliasMajor, 2)) return kPtyMaster;
  if (isatty(fd)) return kTerminal;
  return CanBePolled(fd) ? kOther : kFile;
}

// Other families have no large messages, and not all of them can peek.
int KindOfSocket(int fd) {
  const int type = SocketOption(fd, SO_TYPE);
  if (type < 0 || type == SOCK_STREAM) return type < 0 ? type : kSocket;
  const int family = SocketOption(fd, SO_DOMAIN);
  return family < 0 ? family : family == AF_UNIX || family == AF_NETLINK ? kMessages : kSocket;
}

int KindOf(State& state, int fd) {
  struct stat file;
  // Directly, since glibc has had a symbol for fstat() only since 2.33.
  if (syscall(SYS_fstat, fd, &file) < 0) return -errno;
  switch (file.st_mode & S_IFMT) {
    case S_IFSOCK:
      return KindOfSocket(fd);
    case S_IFIFO:
      return kPipe;
    case S_IFCHR:
      state.device_fds.insert(fd);
      return KindOfDevice(fd, file.st_rdev);
    case S_IFREG:
      return IsKernelQueue(fd, file) ? kOther : kFile;
    case S_IFBLK:
    case S_IFDIR:
      return kFile;
    default:
      return kOther;
  }
}

// musl has these only since 1.2.5.
#ifndef RWF_NOWAIT
constexpr int RWF_NOWAIT = 8;

long preadv2(int fd, const iovec* parts, int count, long offset, int flags) {
  return syscall(SYS_preadv2, fd, parts, count, offset, offset < 0 ? -1L : 0L, flags);
}

long pwritev2(int fd, const iovec* parts, int count, long offset, int flags) {
  return syscall(SYS_pwritev2, fd, parts, count, offset, offset < 0 ? -1L : 0L, flags);
}
#endif

struct Reading {
  static constexpr int kAccess = O_RDONLY;
  static constexpr short kEvent = POLLIN;
  static long Plainly(int fd, iovec part) { return read(fd, part.iov_base, part.iov_len); }
  static long OnSocket(int fd, iovec part) { return recv(fd, part.iov_base, part.iov_len, MSG_DONTWAIT); }
  static long WithNoWait(int fd, iovec part) { return preadv2(fd, &part, 1, -1, RWF_NOWAIT); }
};

struct Writing {
  static constexpr int kAccess = O_WRONLY;
  static constexpr short kEvent = POLLOUT;
  static long Plainly(int fd, iovec part) { return write(fd, part.iov_base, part.iov_len); }
  static long OnSocket(int fd, iovec part) {
    return send(fd, part.iov_base, part.iov_len, MSG_DONTWAIT | MSG_NOSIGNAL);
  }
  static long WithNoWait(int fd, iovec part) { return pwritev2(fd, &part, 1, -1, RWF_NOWAIT); }
};

// The errors of an old kernel, of a driver without RWF_NOWAIT, and of a seccomp filter.
bool IsRefusal(int result) { return result == -EOPNOTSUPP || result == -ENOSYS || result == -EPERM; }

// Whether a read with RWF_NOWAIT of a timer that has `nanoseconds` to go waits for it. Minus errno if that
// can't be found out.
int WaitsForTimer(long nanoseconds) {
  const UniqueFd timer(timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC));
  const itimerspec setting{{}, {0, nanoseconds}};
  if (!timer.valid() || timerfd_settime(timer.get(), 0, &setting, nullptr) < 0) return -errno;
  uint64_t rings;
  return Retried([&] { return Reading::WithNoWait(timer.get(), {&rings, sizeof rings}); }) > 0;
}

// Whether RWF_NOWAIT is honoured or refused. gVisor accepts it, and waits all the same.
bool IsNoWaitSafe() {
  enum Answer { kUnknown, kSafe, kIgnored };
  static std::atomic<Answer> answer{kUnknown};
  if (answer != kUnknown) return answer == kSafe;
  // On a busy machine the timer may ring before the read begins, so it takes several waits to be sure.
  for (const long nanoseconds : {250'000, 1'000'000, 4'000'000}) {
    const int waits = WaitsForTimer(nanoseconds);
    if (waits == 0) answer = kSafe;
    if (waits <= 0) return waits == 0;
  }
  answer = kIgnored;
  return false;
}

// Only where that gives the same thing and disturbs nothing. It would give a new pty for a master, raise
// a serial line's DTR, lose a pipe's packet mode, and regain a terminal that has been taken from us.
bool MayOpenAgain(int kind, int flags, int revents) {
  return kind == kPipe ? (flags & O_DIRECT) == 0 : kind == kPtySlave && (revents & (POLLHUP | POLLERR)) == 0;
}

// It is kept for one call, so that closing the original is still all that it takes to hang up.
int OpenAgain(int fd, int access) {
  char path[32];
  snprintf(path, sizeof path, "/proc/self/fd/%d", fd);
  return open(path, access | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
}

// Takes the first of these ways that works, from the cheapest to the dearest.
template <typename Way>
int Transfer(int fd, int kind, iovec part) {
  const auto plainly = [part](int on) { return Retried([&] { return Way::Plainly(on, part); }); };
  if (kind == kFile) return plainly(fd);
  if (kind == kSocket || kind == kMessages) return Retried([&] { return Way::OnSocket(fd, part); });
  if ((kind == kPipe || kind == kOther) && IsNoWaitSafe()) {
    const int result = Retried([&] { return Way::WithNoWait(fd, part); });
    if (!IsRefusal(result)) return result;
  }

  const int flags = fcntl(fd, F_GETFL);
  if (flags < 0) return -errno;
  const int access = flags & O_ACCMODE;
  if ((access != O_RDWR && access != Way::kAccess) || (flags & O_PATH)) return -EBADF;
  if (flags & O_NONBLOCK) return plainly(fd);

  const int revents = PollNow(fd, Way::kEvent);
  if (revents == 0) return -EAGAIN;
  if (MayOpenAgain(kind, flags, revents)) {
    const UniqueFd own(OpenAgain(fd, Way::kAccess));
    if (own.valid()) return plainly(own.get());
  }
  return Interrupted([&] { return Way::Plainly(fd, part); });
}

bool IsTerminal(int kind) { return kind == kPtySlave || kind == kPtyMaster || kind == kTerminal; }

bool HasHungUp(int fd) { return (PollNow(fd, 0) & POLLHUP) != 0; }

// 0 means the end, and nothing else.
int ReadNow(State&, int fd, int kind, Bytes buffer) {
  if (buffer.size == 0) return -EINVAL;
  const int result = Transfer<Reading>(fd, kind, {buffer.data, buffer.size});
  // A pseudo-terminal says EIO where a pipe says that it has ended. A master has no other reason to.
  if (result == -EIO && (kind == kPtyMaster || HasHungUp(fd))) return 0;
  // Outside canonical mode a terminal has no end-of-file character, and with VMIN at 0 it says 0 for "nothing
  // yet".
  termios settings;
  if (result == 0 && IsTerminal(kind) && tcgetattr(fd, &settings) == 0 && !(settings.c_lflag & ICANON))
    return HasHungUp(fd) ? 0 : -EAGAIN;
  return result;
}

int WriteNow(State&, int fd, int kind, Bytes buffer) {
  const int result = Transfer<Writing>(fd, kind, {buffer.data, buffer.size});
  return result == -EIO && kind != kFile && HasHungUp(fd) ? -EPIPE : result;
}

int NextMessageSize(State&, int fd) {
  return Retried([&] { return recv(fd, nullptr, 0, MSG_PEEK | MSG_TRUNC | MSG_DONTWAIT); });
}

int Conditions(State&, int fd) { return PollNow(fd, POLLIN); }

int GrowPipe(State&, int fd, int size) {
  const int present = Checked(fcntl(fd, F_GETPIPE_SZ));
  return present < 0 || present >= size ? present : Checked(fcntl(fd, F_SETPIPE_SZ, size));
}

int Splice(State&, int from, int to, int count) {
  return count < 0 ? -EINVAL
                   : Retried([&] { return splice(from, nullptr, to, nullptr, count, SPLICE_F_NONBLOCK); });
}

}  // namespace

void ExportTransfer(Exports& exports) {
  exports.Add<KindOf>("kindOf");
  exports.Add<ReadNow>("readNow");
  exports.Add<WriteNow>("writeNow");
  exports.Add<NextMessageSize>("nextMessageSize");
  exports.Add<Conditions>("conditionsNow");
  exports.Add<Splice>("splice");
  exports.Add<GrowPipe>("growPipe");
}

}  // namespace gloop
