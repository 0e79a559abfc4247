// Unix signals, through libuv so that they are shared with process.on() and with other threads.
//
// The handles sit on a private libuv loop that never sleeps. A context polls that loop's descriptor,
// which works while Node's own loop is paused, and in Workers.
#include <cerrno>
#include <csignal>
#include <map>
#include <mutex>

#include "exports.h"
#include "standard_fds.h"

namespace gloop {
namespace {

// libuv leaves the default action behind its last handle. Node had something else in place for some
// signals: it ignores SIGPIPE, and resets the terminal before it dies of SIGINT. Those actions are kept
// for the whole process, since the last thread to stop listening need not be the first that started.
std::mutex displaced_mutex;
struct sigaction displaced[NSIG];

int StartHandle(uv_signal_t* handle, uv_signal_cb callback, int number) {
  const std::lock_guard<std::mutex> lock(displaced_mutex);
  struct sigaction before{}, after{};
  sigaction(number, nullptr, &before);
  const int error = uv_signal_start(handle, callback, number);
  sigaction(number, nullptr, &after);
  if (before.sa_handler != after.sa_handler) displaced[number] = before;
  return error;
}

void StopHandle(uv_signal_t* handle, int number) {
  const std::lock_guard<std::mutex> lock(displaced_mutex);
  uv_signal_stop(handle);
  struct sigaction now;
  if (sigaction(number, nullptr, &now) == 0 && now.sa_handler == SIG_DFL)
    sigaction(number, &displaced[number], nullptr);
}

class Signals : public Facility {
 public:
  explicit Signals(State&) {}

  ~Signals() override {
    while (!watches_.empty()) Stop(watches_.begin()->first);
  }

  // Returns the descriptor that turns readable when any started signal arrives.
  int Start(int number) {
    if (watches_.count(number) != 0) return -EEXIST;
    if (watches_.empty()) {
      if (const int error = OpenLoop()) return error;
    }
    Watch& watch = watches_[number];
    watch.handle.data = &watch;
    uv_signal_init(&loop_, &watch.handle);  // Cannot fail: the loop has made its signal pipe already.
    const auto arrive = [](uv_signal_t* handle, int) { static_cast<Watch*>(handle->data)->arrived = true; };
    if (const int error = StartHandle(&watch.handle, arrive, number)) {
      Stop(number);
      return error;
    }
    uv_run(&loop_, UV_RUN_NOWAIT);  // Only a run puts the signal pipe into the loop's descriptor.
    return uv_backend_fd(&loop_);
  }

  void Stop(int number) {
    const auto found = watches_.find(number);
    if (found == watches_.end()) return;
    Watch& watch = found->second;
    StopHandle(&watch.handle, number);
    uv_close(reinterpret_cast<uv_handle_t*>(&watch.handle),
             [](uv_handle_t* handle) { static_cast<Watch*>(handle->data)->closed = true; });
    while (!watch.closed) uv_run(&loop_, UV_RUN_NOWAIT);
    watches_.erase(found);
    if (watches_.empty()) uv_loop_close(&loop_);
  }

  // Writes the signals that have arrived since the last call, and returns how many.
  int Take(Ints numbers) {
    if (watches_.empty()) return 0;
    uv_run(&loop_, UV_RUN_NOWAIT);
    size_t count = 0;
    for (auto& [number, watch] : watches_) {
      if (!watch.arrived || count == numbers.size) continue;
      watch.arrived = false;
      numbers[count++] = number;
    }
    return static_cast<int>(count);
  }

 private:
  struct Watch {
    uv_signal_t handle{};
    bool arrived = false;
    bool closed = false;
  };

  int OpenLoop() {
    FillStandardDescriptors();
    const int error = uv_loop_init(&loop_);
    // The libuv of Node 20 leaves its epoll descriptor open when it can't get the others.
    if (error != 0 && loop_.backend_fd > STDERR_FILENO) close(loop_.backend_fd);
    return error;
  }

  uv_loop_t loop_{};  // Open exactly while there are watches.
  std::map<int, Watch> watches_;
};

// Start and Stop run the private loop too, so the caller takes what has arrived after each.
int Start(State& state, int number) {
  return number > 0 && number < NSIG ? state.Use<Signals>(state.signals).Start(number) : -EINVAL;
}

void Stop(State& state, int number) { state.Use<Signals>(state.signals).Stop(number); }

int Take(State& state, Ints numbers) { return state.Use<Signals>(state.signals).Take(numbers); }

}  // namespace

void ExportSignals(Exports& exports) {
  exports.Add<Start>("signalStart");
  exports.Add<Stop>("signalStop");
  exports.Add<Take>("signalTake");
}

}  // namespace gloop
