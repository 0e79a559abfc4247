// Sharing a signal with libuv. It decides when a signal is caught, so that process.on() goes on working: we
// keep one of its handles, on a private loop, and put our handler in front of its own.
#include <unistd.h>

#include "libuv.h"

namespace gloop {
namespace signals {
namespace {

// Whether it has the form of libuv's. It has not, if something has replaced that under a process.on()
// listener.
bool IsLibuvs(const struct sigaction& action) {
  return (action.sa_flags & (SA_RESTART | SA_SIGINFO | SA_RESETHAND)) == SA_RESTART &&
         action.sa_handler != SIG_DFL && action.sa_handler != SIG_IGN;
}

class LibuvCatcher : public Catcher {
  struct Caught {
    uv_signal_t handle{};
    bool has_fired = false, is_closed = false;
    // What ours is in front of.
    struct sigaction behind = {};
    // libuv leaves the default action after its last handle. Node had something else in place for some
    // signals: it ignores SIGPIPE, and resets the terminal before it dies of SIGINT.
    struct sigaction original = {};
  };

  int Catch(int number, bool is_first) override {
    if (is_first) return OpenHandle(caught_[number], number);
    // Something may have taken the signal meanwhile, as vm's breakOnSigint does.
    return Install(number);
  }

  void Release(int number, bool is_last) override {
    if (!is_last) return;
    Caught& caught = caught_[number];
    if (IsOurs(ActionOf(number))) sigaction(number, &caught.behind, nullptr);
    uv_signal_stop(&caught.handle);
    if (ActionOf(number).sa_handler == SIG_DFL) sigaction(number, &caught.original, nullptr);
    CloseHandle(caught);
  }

  int OpenHandle(Caught& caught, int number) {
    if (const int error = handles_ == 0 ? OpenLoop() : 0) return error;
    handles_++;
    caught.has_fired = caught.is_closed = false;
    caught.handle.data = &caught;
    uv_signal_init(&loop_, &caught.handle);  // Cannot fail: the loop has made its signal pipe already.
    const struct sigaction before = ActionOf(number);
    const auto fire = [](uv_signal_t* handle, int) { static_cast<Caught*>(handle->data)->has_fired = true; };
    if (const int error = uv_signal_start(&caught.handle, fire, number)) {
      CloseHandle(caught);
      return error;
    }
    caught.behind = ActionOf(number);
    if (before.sa_handler != caught.behind.sa_handler) caught.original = before;
    if (IsLibuvs(caught.behind)) PassOn(number, caught.behind);
    Install(number);
    // For a moment, libuv's handler was alone.
    uv_run(&loop_, UV_RUN_NOWAIT);
    if (caught.has_fired) Announce(number);
    return 0;
  }

  void CloseHandle(Caught& caught) {
    uv_close(reinterpret_cast<uv_handle_t*>(&caught.handle),
             [](uv_handle_t* handle) { static_cast<Caught*>(handle->data)->is_closed = true; });
    while (!caught.is_closed) uv_run(&loop_, UV_RUN_NOWAIT);
    if (--handles_ == 0) uv_loop_close(&loop_);
  }

  int OpenLoop() {
    const int error = uv_loop_init(&loop_);
    // The libuv of Node 20 leaves its epoll descriptor open when it can't get the others. A release that we
    // don't know may have closed it and left the number, which could be another thread's by now.
    if (error != 0 && uv_version() < LibuvVersion(1, 52) && loop_.backend_fd > STDERR_FILENO)
      close(loop_.backend_fd);
    return error;
  }

  Caught caught_[kLastSignal + 1];
  uv_loop_t loop_{};  // Open exactly while there are handles.
  int handles_ = 0;
};

}  // namespace
}  // namespace signals

signals::Catcher* NewLibuvCatcher() { return new signals::LibuvCatcher(); }

}  // namespace gloop
