// Learning how a process ended, without taking its status from whoever else is waiting for it.
#include "child.h"

#include <pthread.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include <csignal>
#include <unordered_map>

#include "exports.h"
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

// The status of a child that has ended, which is left for its owner to reap; -EAGAIN while it runs.
int Peek(pid_t pid) {
  siginfo_t info{};
  if (const int error = Retried([&] { return waitid(P_PID, pid, &info, WEXITED | WNOHANG | WNOWAIT); }))
    return error;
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

// libuv reaps its children whenever its loop gets there first, and Node then drops part of the
// status. So the exit callback of each one that we watch is wrapped, to keep a copy. Another copy of
// the addon may wrap it in turn, so each does that once, and the wrapper stays until the exit.
struct Tap {
  const uv_process_t* wrapped = nullptr;  // Until the exit.
  uv_exit_cb original = nullptr;
  int status = -EAGAIN;
  int watchers = 0;  // Evaluations of gloop.
};

// By pid. A libuv callback has no room for a pointer of ours, but it runs on the thread that tapped it.
thread_local std::unordered_map<pid_t, Tap> taps;

void TappedExit(uv_process_t* process, int64_t code, int signal) {
  Tap& tap = taps[process->pid];
  const uv_exit_cb original = tap.original;
  tap.wrapped = nullptr;
  tap.status = process->status;
  if (tap.watchers == 0) taps.erase(process->pid);
  if (original != nullptr) original(process, code, signal);
}

// A handle is active until libuv announces the exit, and then lingers for the rest of that turn.
uv_process_t* FindLibuvChild(State& state, pid_t pid, bool active = true) {
  struct Search {
    pid_t pid;
    bool active;
    uv_process_t* found;
  } search{pid, active, nullptr};
  const auto visit = [](uv_handle_t* handle, void* argument) {
    auto* search = static_cast<Search*>(argument);
    auto* process = reinterpret_cast<uv_process_t*>(handle);
    if (handle->type == UV_PROCESS && (uv_is_active(handle) != 0) == search->active &&
        process->pid == search->pid)
      search->found = process;
  };
  uv_walk(state.loop, visit, &search);
  return search.found;
}

void Untap(pid_t pid) {
  const auto tap = taps.find(pid);
  if (tap != taps.end() && --tap->second.watchers <= 0 && tap->second.wrapped == nullptr) taps.erase(tap);
}

struct Children : Facility {
  explicit Children(State&) {}

  // The process may go on, after a Worker has ended or an evaluation of gloop has been collected.
  ~Children() override {
    for (const pid_t pid : tapped) Untap(pid);
    for (auto& [pid, claim] : spawned) {
      if (!TryReap(pid, WNOHANG)) ReapInBackground(pid, std::move(claim));
    }
  }

  std::unordered_map<pid_t, BlockingClaim> spawned;  // Not reaped yet.
  std::unordered_set<pid_t> tapped;
};

// Returns whether `pid` is a child of libuv's, whose status Status() will have until UntapChild().
bool TapChild(State& state, int pid) {
  uv_process_t* process = FindLibuvChild(state, pid);
  if (process == nullptr) return false;
  Tap& tap = taps[pid];
  if (std::exchange(tap.wrapped, process) != process)
    tap.original = std::exchange(process->exit_cb, TappedExit);
  tap.status = -EAGAIN;
  tap.watchers += state.Use<Children>(state.children).tapped.insert(pid).second;
  // libuv overwrites this when it reaps, so that Status() can tell its reaping from anyone else's.
  if (Peek(pid) != -ECHILD) process->status = -ECHILD;
  return true;
}

void UntapChild(State& state, int pid) {
  if (state.Use<Children>(state.children).tapped.erase(pid) != 0) Untap(pid);
}

// The wait status of a child that has ended, which is left as it is; -EAGAIN while it runs, and
// -ECHILD if `pid` is not, or no longer, a child of this process.
int Status(State& state, int pid) {
  if (pid <= 0) return -EINVAL;
  const auto tap = taps.find(pid);
  if (tap != taps.end() && tap->second.status != -EAGAIN) return tap->second.status;
  const int status = Peek(pid);
  if (status != -ECHILD || tap == taps.end()) return status;
  // libuv reaps all that have ended before it announces the first, whose listener may be our caller.
  const uv_process_t* process = FindLibuvChild(state, pid);
  return process != nullptr ? process->status : -ECHILD;
}

// The wait status of a child whose exit libuv has announced in its present turn, or -ECHILD.
int AnnouncedStatus(State& state, int pid) {
  const uv_process_t* process = FindLibuvChild(state, pid, false);
  return process != nullptr ? process->status : -ECHILD;
}

// Reaps a child that has ended, unless libuv or another thread started it: those reap their own.
void Reap(State& state, int pid) {
  auto& spawned = state.Use<Children>(state.children).spawned;
  if (spawned.count(pid) != 0) {
    if (TryReap(pid, WNOHANG)) spawned.erase(pid);
  } else if (pid > 0 && FindLibuvChild(state, pid) == nullptr) {
    TryReap(pid, WNOHANG | __WNOTHREAD);
  }
}

// Kills and reaps a child of spawn() that can't be looked after.
void Abandon(State& state, int pid) {
  auto& spawned = state.Use<Children>(state.children).spawned;
  if (spawned.count(pid) == 0) return;
  kill(pid, SIGKILL);
  TryReap(pid, 0);
  spawned.erase(pid);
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

void AdoptChild(State& state, pid_t pid, BlockingClaim claim) {
  state.Use<Children>(state.children).spawned.emplace(pid, std::move(claim));
  // A status that nobody has fetched must not pass for that of the pid's next holder.
  if (const auto tap = taps.find(pid); tap != taps.end() && tap->second.wrapped == nullptr) taps.erase(tap);
}

void ExportChild(Exports& exports) {
  exports.Add<TapChild>("childTap");
  exports.Add<UntapChild>("childUntap");
  exports.Add<Status>("childStatus");
  exports.Add<AnnouncedStatus>("childAnnouncedStatus");
  exports.Add<Reap>("childReap");
  exports.Add<Abandon>("childAbandon");
  exports.Add<PidfdOpen>("pidfdOpen");
  exports.Add<PidfdStatus>("pidfdStatus");
  exports.Add<Kill>("kill");
}

}  // namespace gloop
