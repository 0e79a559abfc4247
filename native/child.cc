// Learning how a process ended, without taking its status from whoever else is waiting for it.
#include "child.h"

#include <fcntl.h>
#include <pthread.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include <csignal>
#include <cstring>
#include <unordered_map>

#include "exports.h"
#include "internals/libuv_children.h"
#include "listing.h"
#include "program.h"
#include "unique_fd.h"

namespace gloop {
namespace {

// Newer than the headers that the addon may be built with. The numbers are the same on x64 and arm64.
constexpr long kPidfdOpen = 434;
constexpr uint64_t kPidfdInfoExit = 1 << 3;
struct PidfdInfo {
  uint64_t mask;
  uint64_t cgroup_id;
  uint32_t ids[11];
  int32_t exit_code;
};
constexpr unsigned long kPidfdGetInfo = _IOWR(0xFF, 11, PidfdInfo);

// A status as waitpid() gives it. musl has no macro that makes one.
constexpr int WaitStatus(int code, int signal, bool core_dumped) {
  return code << 8 | signal | (core_dumped ? 0x80 : 0);
}

int StatusIn(const siginfo_t& info) {
  // A tracer is told of stops too, whatever it asks for.
  if (info.si_pid == 0 || info.si_code == CLD_TRAPPED) return -EAGAIN;
  if (info.si_code == CLD_EXITED) return WaitStatus(info.si_status, 0, false);
  return WaitStatus(0, info.si_status, info.si_code == CLD_DUMPED);
}

// Reaps `pid` if it has ended, or without WNOHANG when it has. Returns whether it is no longer a child.
bool TryReap(pid_t pid, int options) {
  int status, result;
  do result = Retried([&] { return waitpid(pid, &status, options); });
  while (result > 0 && WIFSTOPPED(status));
  return result != 0;
}

// Waits for `pid` on a thread of its own, which blocks every signal.
void ReapInBackground(pid_t pid, BlockingClaim claim) {
  using Child = std::pair<pid_t, BlockingClaim>;
  const auto reap = [](void* argument) -> void* {
    const std::unique_ptr<Child> child(static_cast<Child*>(argument));
    TryReap(child->first, 0);
    return nullptr;
  };
  auto child = std::make_unique<Child>(pid, std::move(claim));
  sigset_t all, before;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &before);
  pthread_t thread;
  if (pthread_create(&thread, nullptr, reap, child.get()) == 0) {
    child.release();
    pthread_detach(thread);
  }
  pthread_sigmask(SIG_SETMASK, &before, nullptr);
}

struct Children : Facility {
  explicit Children(State&) {}

  // The process may go on, after a Worker has ended or an evaluation of gloop has been collected.
  ~Children() override {
    for (auto& [pid, claim] : spawned) {
      if (!TryReap(pid, WNOHANG)) ReapInBackground(pid, std::move(claim));
    }
  }

  std::unordered_map<pid_t, BlockingClaim> spawned;  // Not reaped yet.
};

// The wait status of a child that has ended, which is left as it is; -EAGAIN while it runs, and
// -ECHILD if `pid` is not, or no longer, a child of this process.
int Status(State& state, int pid) { return pid <= 0 ? -EINVAL : TappedStatus(state, pid, PeekChild(pid)); }

// Reaps a child that has ended, unless libuv or another thread started it: those reap their own.
void Reap(State& state, int pid) {
  auto& spawned = state.Use<Children>(state.children).spawned;
  if (spawned.count(pid) != 0) {
    if (TryReap(pid, WNOHANG)) spawned.erase(pid);
  } else if (pid > 0 && !IsLibuvChild(state, pid)) {
    TryReap(pid, WNOHANG | __WNOTHREAD);
  }
}

// As PeekChild(), and `cells` get the Ending. Only the kernel's own waitid() tells the usage without reaping.
int PeekEnding(State&, int pid, Ints cells) {
  if (pid <= 0 || cells.size * sizeof(int32_t) < sizeof(Ending)) return -EINVAL;
  siginfo_t info{};
  rusage usage{};
  const bool has_failed = syscall(SYS_waitid, P_PID, pid, &info, WEXITED | WNOHANG | WNOWAIT, &usage) < 0;
  const int status = has_failed ? PeekChild(pid) : StatusIn(info);
  const Ending ending = Ending::Of(has_failed ? -1 : status, usage);
  memcpy(cells.data, &ending, sizeof ending);
  return status;
}

// The most memory that this process has had, in KiB. getrusage() would count our own parent's peak too.
double OwnPeak(State&) {
  char text[4096] = {};
  const UniqueFd status(open("/proc/self/status", O_RDONLY | O_CLOEXEC));
  const char* line = read(status.get(), text, sizeof text - 1) > 0 ? strstr(text, "\nVmHWM:") : nullptr;
  if (line != nullptr) {
    const char* digits = line + strcspn(line, "0123456789");
    return TakeNumber(digits);
  }
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  return usage.ru_maxrss;
}

// Kills and reaps a child of spawn() that can't be looked after. A keeper is left to end its tree first.
void Abandon(State& state, int pid, bool is_keeper) {
  auto child = state.Use<Children>(state.children).spawned.extract(pid);
  if (child.empty()) return;
  if (is_keeper) return ReapInBackground(pid, std::move(child.mapped()));
  kill(pid, SIGKILL);
  TryReap(pid, 0);
}

int PidfdOpen(State& state, int pid) { return state.Own(Checked(syscall(kPidfdOpen, pid, 0))); }

// The wait status of a process that somebody else has reaped. Needs Linux 6.15.
int PidfdStatus(State&, int pidfd) {
  PidfdInfo info{};
  info.mask = kPidfdInfoExit;
  if (syscall(SYS_ioctl, pidfd, kPidfdGetInfo, &info) < 0) return -errno;
  return (info.mask & kPidfdInfoExit) != 0 ? info.exit_code : -ENODATA;
}

// 0 and -1 would mean our own group and every process.
int Kill(State&, int pid, int signal) { return pid == 0 || pid == -1 ? -EINVAL : Checked(kill(pid, signal)); }

}  // namespace

int PeekChild(pid_t pid) {
  siginfo_t info{};
  if (const int error = Retried([&] { return waitid(P_PID, pid, &info, WEXITED | WNOHANG | WNOWAIT); }))
    return error;
  return StatusIn(info);
}

bool IsSpawned(State& state, pid_t pid) {
  return state.Use<Children>(state.children).spawned.count(pid) != 0;
}

void AdoptChild(State& state, pid_t pid, BlockingClaim claim) {
  state.Use<Children>(state.children).spawned.emplace(pid, std::move(claim));
  ForgetTappedStatus(pid);
}

void ExportChild(Exports& exports) {
  exports.Add<Status>("childStatus");
  exports.Add<Reap>("childReap");
  exports.Add<PeekEnding>("childEnding");
  exports.Add<OwnPeak>("ownPeak");
  exports.Add<Abandon>("childAbandon");
  exports.Add<PidfdOpen>("pidfdOpen");
  exports.Add<PidfdStatus>("pidfdStatus");
  exports.Add<Kill>("kill");
}

}  // namespace gloop
