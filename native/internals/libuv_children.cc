// Keeping the whole status of a child that libuv reaps. It replaces the handle's `exit_cb`, and uses its
// private `status`.
#include "libuv_children.h"

#include <unordered_map>

#include "../child.h"
#include "libuv.h"

namespace gloop {
namespace {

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
  // The private field is believed only if it agrees with the public arguments.
  const int announced = static_cast<int>(code) << 8 | signal;
  tap.status = (process->status & ~0x80) == announced ? process->status : announced;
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

struct Taps : Facility {
  explicit Taps(State&) {}

  ~Taps() override {
    for (const pid_t pid : tapped) Untap(pid);
  }

  std::unordered_set<pid_t> tapped;
};

// Returns whether `pid` is a child of libuv's, whose status TappedStatus() will have until UntapChild().
bool TapChild(State& state, int pid) {
  uv_process_t* process = FindLibuvChild(state, pid);
  if (process == nullptr) return false;
  Tap& tap = taps[pid];
  if (std::exchange(tap.wrapped, process) != process)
    tap.original = std::exchange(process->exit_cb, TappedExit);
  tap.status = -EAGAIN;
  tap.watchers += state.Use<Taps>(state.taps).tapped.insert(pid).second;
  // libuv overwrites this when it reaps, so that TappedStatus() can tell its reaping from anyone else's.
  if (PeekChild(pid) != -ECHILD) process->status = -ECHILD;
  return true;
}

void UntapChild(State& state, int pid) {
  if (state.Use<Taps>(state.taps).tapped.erase(pid) != 0) Untap(pid);
}

// The wait status of a child whose exit libuv has announced in its present turn, or -ECHILD.
int AnnouncedStatus(State& state, int pid) {
  const uv_process_t* process = FindLibuvChild(state, pid, false);
  return process != nullptr ? process->status : -ECHILD;
}

}  // namespace

bool IsLibuvChild(State& state, pid_t pid) {
  return state.loop != nullptr && FindLibuvChild(state, pid) != nullptr;
}

int TappedStatus(State& state, pid_t pid, int peeked) {
  const auto tap = taps.find(pid);
  if (tap == taps.end()) return peeked;
  if (tap->second.status != -EAGAIN) return tap->second.status;
  if (peeked != -ECHILD) return peeked;
  // libuv reaps all that have ended before it announces the first, whose listener may be our caller.
  const uv_process_t* process = FindLibuvChild(state, pid);
  return process != nullptr ? process->status : -ECHILD;
}

void ForgetTappedStatus(pid_t pid) {
  if (const auto tap = taps.find(pid); tap != taps.end() && tap->second.wrapped == nullptr) taps.erase(tap);
}

void ExportLibuvChildren(Exports& exports) {
  exports.Add<TapChild>("childTap");
  exports.Add<UntapChild>("childUntap");
  exports.Add<AnnouncedStatus>("childAnnouncedStatus");
}

}  // namespace gloop
