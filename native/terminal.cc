// Pseudo-terminals, and the settings of any terminal.
#include <fcntl.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/sysmacros.h>

#include <algorithm>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <list>
#include <mutex>

#include "exports.h"
#include "kernel_numbers.h"
#include "shared.h"
#include "standard_fds.h"
#include "unique_fd.h"

namespace gloop {

// The kernel's termios2, which takes any baud rate and which the C library doesn't declare.
// lib/terminal/terminal-settings.ts knows its fields.
struct TerminalModes {
  int32_t words[11];
};

namespace {

constexpr unsigned long kGetModes = _IOR('T', 0x2A, TerminalModes);
constexpr unsigned long kSetModes = _IOW('T', 0x2B, TerminalModes);
constexpr int kFlushOutput = 1;

template <typename Argument>
int Control(int fd, unsigned long request, Argument argument) {
  return Retried([&] { return syscall(SYS_ioctl, fd, request, argument); });
}

// What a kernel says to a request that it lacks. gVisor lacks some of the newer ones.
bool IsUnknown(int result) { return result == -ENOTTY || result == -EINVAL || result == -ENOSYS; }

// The older termios is a termios2 without the rates at its end, which are then left alone.
int ControlOrOlder(int fd, unsigned long request, void* value) {
  const int result = Control(fd, request, value);
  if (!IsUnknown(result) || (request != kGetModes && request != kSetModes)) return result;
  return Control(fd, request == kGetModes ? TCGETS : TCSETS, value);
}

// The steps of making a pair. lib/terminal/terminal.ts has their names.
enum PairStep { kOpenMaster, kUnlock, kAskPeer, kAskNumber, kOpenSlave };
constexpr int kPairFlags = O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC;

int OpenSlave(int master, int32_t& step) {
  int locked = 0;
  step = kUnlock;
  if (const int error = Control(master, TIOCSPTLCK, &locked)) return error;
  step = kAskPeer;
  if (const int slave = Control(master, TIOCGPTPEER, kPairFlags); !IsUnknown(slave)) return slave;
  unsigned number = 0;
  step = kAskNumber;
  if (const int error = Control(master, TIOCGPTN, &number)) return error;
  char path[32];
  snprintf(path, sizeof path, "/dev/pts/%u", number);
  step = kOpenSlave;
  return Checked(open(path, kPairFlags));
}

int OpenPair(State& state, Ints ends) {
  if (ends.size < 2) return -EINVAL;
  FillStandardDescriptors();
  ends[0] = kOpenMaster;
  const int master = Checked(open("/dev/ptmx", kPairFlags));
  if (master < 0) return master;
  const int slave = OpenSlave(master, ends[0]);
  if (slave < 0) {
    close(master);
    return slave;
  }
  ends[0] = state.Own(master);
  ends[1] = state.Own(slave);
  return 0;
}

// Writes the path of the device, which for a master is its slave, and returns the length.
int Path(State&, int fd, Bytes path) {
  if (path.size == 0) return -EINVAL;
  char* const text = reinterpret_cast<char*>(path.data);
  if (ptsname_r(fd, text, path.size) != 0) {
    if (const int error = ttyname_r(fd, text, path.size)) return -error;
  }
  return static_cast<int>(strnlen(text, path.size));
}

int GetModes(State&, int fd, Bytes modes) {
  return modes.size < sizeof(TerminalModes) ? -EINVAL : ControlOrOlder(fd, kGetModes, modes.data);
}

// At once. Waiting for the output to be sent could block for ever.
int SetModes(State&, int fd, Bytes modes) {
  return modes.size < sizeof(TerminalModes) ? -EINVAL : ControlOrOlder(fd, kSetModes, modes.data);
}

int GetSize(State&, int fd, Ints size) {
  winsize window{};
  if (size.size < 4) return -EINVAL;
  if (const int error = Control(fd, TIOCGWINSZ, &window)) return error;
  size[0] = window.ws_col;
  size[1] = window.ws_row;
  size[2] = window.ws_xpixel;
  size[3] = window.ws_ypixel;
  return 0;
}

int SetSize(State&, int fd, Ints size) {
  winsize window{};
  if (size.size < 4) return -EINVAL;
  window.ws_col = static_cast<uint16_t>(size[0]);
  window.ws_row = static_cast<uint16_t>(size[1]);
  window.ws_xpixel = static_cast<uint16_t>(size[2]);
  window.ws_ypixel = static_cast<uint16_t>(size[3]);
  return Control(fd, TIOCSWINSZ, &window);
}

// How many bytes a serial line has yet to send. Those that are in the hardware count as one.
int CountUnsent(int fd) {
  int queued = 0, line_status = TIOCSER_TEMT;
  Control(fd, TIOCOUTQ, &queued);
  Control(fd, TIOCSERGETLSR, &line_status);
  return queued + ((line_status & TIOCSER_TEMT) == 0);
}

int Unsent(State&, int fd) { return CountUnsent(fd); }

}  // namespace

// A terminal's modes or its size, as they were before we changed them.
struct SavedSetting {
  const void* owner = nullptr;
  UniqueFd fd;  // A duplicate, since Node may close the original first when a Worker ends.
  unsigned device = 0;
  dev_t file_system = 0;  // Tells ptys of the same number apart. Unknown behind an alias.
  unsigned long request = 0;
  TerminalModes value{};  // It has room for a winsize too.

  bool Overlaps(const SavedSetting& other) const {
    return request == other.request && device == other.device &&
           (file_system == other.file_system || file_system == 0 || other.file_system == 0);
  }
};

// All that this process has to put back, oldest first. Copies of the addon share it, and so keep that order.
class SavedSettings {
 public:
  virtual ~SavedSettings() = default;

  virtual int Add(const void* owner, int fd, bool is_size) {
    std::list<SavedSetting> one(1);
    SavedSetting& saved = one.front();
    saved.owner = owner;
    saved.request = is_size ? TIOCSWINSZ : kSetModes;
    if (const int error = ControlOrOlder(fd, is_size ? TIOCGWINSZ : kGetModes, &saved.value)) return error;
    struct stat status;
    if (syscall(SYS_fstat, fd, &status) < 0) return -errno;
    // /dev/tty, /dev/console and /dev/ptmx are aliases.
    if (major(status.st_rdev) != kTerminalAliasMajor) saved.file_system = status.st_dev;
    if (Control(fd, TIOCGDEV, &saved.device) < 0) saved.device = static_cast<unsigned>(status.st_rdev);
    saved.fd.Reset(fcntl(fd, F_DUPFD_CLOEXEC, STDERR_FILENO + 1));
    if (!saved.fd.valid()) return -errno;
    const std::lock_guard<std::mutex> lock(mutex_);
    all_.splice(all_.end(), one);
    return saved.fd.get();
  }

  virtual void Restore(const void* owner, int fd) {
    const std::lock_guard<std::mutex> lock(mutex_);
    const auto found = std::find_if(all_.begin(), all_.end(), [&](const SavedSetting& saved) {
      return saved.owner == owner && saved.fd.get() == fd;
    });
    if (found != all_.end()) Restore(found);
  }

  // For one environment that ends, or with null for all.
  virtual void RestoreAll(const void* owner) {
    const std::lock_guard<std::mutex> lock(mutex_);
    for (auto next = all_.begin(); next != all_.end();) {
      const auto saved = next++;
      if (owner != nullptr && saved->owner != owner) continue;
      BlockWhileSending(saved->fd.get());
      Restore(saved);
    }
  }

 private:
  void Restore(std::list<SavedSetting>::iterator saved) {
    const auto later = std::find_if(std::next(saved), all_.end(),
                                    [&](const SavedSetting& other) { return saved->Overlaps(other); });
    if (later != all_.end()) {
      // Its changes were made on top of ours and are still in use, so it will undo both.
      later->value = saved->value;
    } else {
      // A job in the background would be stopped for changing its terminal.
      sigset_t stop, before;
      sigemptyset(&stop);
      sigaddset(&stop, SIGTTOU);
      pthread_sigmask(SIG_BLOCK, &stop, &before);
      // What is unsent by now would go out garbled, and closing would wait for it.
      if (saved->request == kSetModes && CountUnsent(saved->fd.get()) > 0)
        Control(saved->fd.get(), TCFLSH, kFlushOutput);
      ControlOrOlder(saved->fd.get(), saved->request, &saved->value);
      pthread_sigmask(SIG_SETMASK, &before, nullptr);
    }
    all_.erase(saved);
  }

  // Gives up when nothing has gone out for a second.
  static void BlockWhileSending(int fd) {
    for (int least = INT32_MAX, stalls = 0, unsent; (unsent = CountUnsent(fd)) > 0 && stalls < 100;) {
      stalls = unsent < least ? 0 : stalls + 1;
      least = std::min(least, unsent);
      usleep(10'000);
    }
  }

  std::mutex mutex_;
  std::list<SavedSetting> all_;
};

namespace {

SavedSettings& AllSaved() { return Shared<SavedSettings>("saved terminal settings 1"); }

struct Terminals : Facility {
  explicit Terminals(State& state) : owner(&state) {
    // process.exit() ends no environment, and this is all that runs then.
    [[maybe_unused]] static const int once = atexit([] { AllSaved().RestoreAll(nullptr); });
  }
  ~Terminals() override { AllSaved().RestoreAll(owner); }

  const State* owner;
};

// Returns a duplicate of `fd`, which stands for what was saved until Restore() closes it.
int Save(State& state, int fd, bool is_size) {
  state.Use<Terminals>(state.terminals);
  return AllSaved().Add(&state, fd, is_size);
}

void Restore(State& state, int saved) { AllSaved().Restore(&state, saved); }

}  // namespace

void ExportTerminal(Exports& exports) {
  exports.Add<OpenPair>("terminalPair");
  exports.Add<Path>("terminalPath");
  exports.Add<GetModes>("terminalGetModes");
  exports.Add<SetModes>("terminalSetModes");
  exports.Add<GetSize>("terminalGetSize");
  exports.Add<SetSize>("terminalSetSize");
  exports.Add<Unsent>("terminalUnsent");
  exports.Add<Save>("terminalSave");
  exports.Add<Restore>("terminalRestore");
}

}  // namespace gloop
