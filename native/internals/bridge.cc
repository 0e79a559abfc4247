// The hooks through which libuv runs our contexts.
//
// All JavaScript runs from one prepare handle, just before libuv would sleep, so what it decides
// about that sleep is never out of date. The other handles only mark that a run is due.
#include <sys/epoll.h>

#include <algorithm>
#include <cmath>
#include <unordered_map>
#include <vector>

#include "../exports.h"
#include "../timeouts.h"
#include "../wake_timer.h"
#include "node_loop.h"

namespace gloop {
namespace {

// What JavaScript says as it ends a run. lib/system/calls/libuv.ts has the same numbers, and their meanings.
enum Standing { kEveryTurn = 1, kSleepsItself = 2, kHasDispatched = 4, kIsEmpty = 8 };

// What is left of a bridge while its handles close. A thread that is ending waits for the hook to be removed.
struct HandleCount {
  State* state;  // Null once the bridge is gone.
  int open = 0;
  napi_async_cleanup_hook_handle teardown = nullptr;
};

// An unreferenced libuv handle. Its memory has to outlive uv_close(), so it is freed by a callback.
template <typename T>
struct Handle : T {
  HandleCount* count;

  uv_handle_t* base() { return reinterpret_cast<uv_handle_t*>(static_cast<T*>(this)); }

  struct Closer {
    void operator()(Handle* handle) const {
      uv_close(handle->base(), [](uv_handle_t* base) {
        const std::unique_ptr<Handle> closed(static_cast<Handle*>(reinterpret_cast<T*>(base)));
        if (--closed->count->open > 0) return;
        napi_remove_async_cleanup_hook(closed->count->teardown);
        delete closed->count;
      });
    }
  };
};

template <typename T>
using HandlePtr = std::unique_ptr<Handle<T>, typename Handle<T>::Closer>;

class Bridge : public Facility {
 public:
  Bridge(State& state, napi_value step) : state_(state), count_(new HandleCount{&state}) {
    napi_create_reference(state.env, step, 0, &step_);
    Open(prepare_, uv_prepare_init);
    Open(idle_, uv_idle_init);
    Open(coarse_timer_, uv_timer_init);
    uv_prepare_start(prepare_.get(), [](uv_prepare_t* handle) { From(handle).RunIfDue(); });
    guest_.idle = idle_.get();
    node_.Add(guest_);

    const auto teardown = [](napi_async_cleanup_hook_handle, void* data) {
      if (State* state = static_cast<HandleCount*>(data)->state) state->bridge.reset();
    };
    napi_add_async_cleanup_hook(state.env, teardown, count_, &count_->teardown);
  }

  ~Bridge() override {
    count_->state = nullptr;
    node_.Remove(guest_);
    napi_delete_reference(state_.env, step_);
  }

  void Wake() {
    Retain(true);
    guest_.is_due = true;
    guest_.UpdateIdle();
  }

  void Sleep(double timeout, int standing) {
    guest_.is_due = timeout == 0;
    guest_.sleeps_itself = (standing & kSleepsItself) != 0;
    guest_.every_turn = (standing & kEveryTurn) != 0;
    guest_.UpdateIdle();
    Retain(guest_.is_due || (standing & kIsEmpty) == 0);
    SetTimer(timeout);
    if ((standing & kHasDispatched) == 0) return;
    for (Guest* other = node_.guests; other != nullptr; other = other->next) {
      if (other == &guest_ || !other->every_turn) continue;
      other->is_due = true;
      other->UpdateIdle();
    }
  }

  void Hold(bool hold) { (hold ? uv_ref : uv_unref)(prepare_->base()); }

  int Watch(int fd) {
    if (watches_.count(fd) != 0) return -EEXIST;
    HandlePtr<uv_poll_t> watch;
    if (const int error = Open(watch, uv_poll_init, fd)) return error;
    uv_poll_start(watch.get(), UV_READABLE, [](uv_poll_t* handle, int, int) { From(handle).Wake(); });
    // libuv would add it later, and abort at any of epoll's limits. It doesn't mind finding it there.
    if (const int error = ControlBackend(state_.loop, EPOLL_CTL_ADD, fd, EPOLLIN)) return error;
    watches_[fd] = std::move(watch);
    ListWatches();
    return 0;
  }

  void Unwatch(int fd) {
    if (watches_.erase(fd) != 0) ListWatches();
  }

  // libuv's timers count whole milliseconds of a rounded clock, so they serve only where there is no timerfd.
  void UseTimerFd(bool use) {
    if (use == timer_.is_open()) return;
    if (use && timer_.Open() && Watch(timer_.fd()) == 0) return;
    Unwatch(timer_.fd());
    timer_.Close();
  }

 private:
  template <typename T>
  static Bridge& From(T* handle) {
    return *static_cast<Bridge*>(handle->data);
  }

  template <typename T, typename... Arguments>
  int Open(HandlePtr<T>& slot, int (*init)(uv_loop_t*, T*, Arguments...), Arguments... arguments) {
    auto handle = std::make_unique<Handle<T>>();
    if (const int error = init(state_.loop, handle.get(), arguments...)) return error;
    handle->data = this;
    handle->count = count_;
    count_->open++;
    uv_unref(handle->base());
    slot.reset(handle.release());
    return 0;
  }

  void ListWatches() {
    fds_.clear();
    for (const auto& watch : watches_) fds_.push_back(watch.first);
    guest_.fds = fds_.data();
    guest_.fd_count = fds_.size();
  }

  // The step function leads to all of the evaluation, which can be collected while it has nothing to run.
  void Retain(bool retain) {
    if (retain == is_retained_) return;
    is_retained_ = retain;
    (retain ? napi_reference_ref : napi_reference_unref)(state_.env, step_, nullptr);
  }

  void SetTimer(double timeout) {
    if (timer_.is_open()) return timer_.Set(timeout);
    if (timeout <= 0) return;
    uv_update_time(state_.loop);
    const auto expire = [](uv_timer_t* handle) { From(handle).Wake(); };
    uv_timer_start(coarse_timer_.get(), expire, static_cast<uint64_t>(std::ceil(timeout)), 0);
  }

  void RunIfDue() {
    if (!guest_.is_due && !guest_.sleeps_itself && !guest_.every_turn) return;
    guest_.is_due = guest_.sleeps_itself = false;
    guest_.UpdateIdle();
    uv_timer_stop(coarse_timer_.get());
    while (Step()) continue;
  }

  // Calls the step function in a callback scope of its own, whose end drains ticks and microtasks.
  // Returns whether to call it again. It has no async resource, which tools would take for an open handle.
  bool Step() {
    napi_env env = state_.env;
    napi_handle_scope scope;
    if (napi_open_handle_scope(env, &scope) != napi_ok) return false;
    napi_value step = nullptr, result;
    bool again = false;
    napi_get_reference_value(env, step_, &step);
    if (step != nullptr && napi_make_callback(env, nullptr, step, step, 0, nullptr, &result) == napi_ok) {
      napi_get_value_bool(env, result, &again);
    } else {
      again = ReportException();
    }
    napi_close_handle_scope(env, scope);
    return again;
  }

  // Node-API catches what a callback throws, and with no JavaScript below us nobody would hear of it.
  // The same failure with nothing pending, or with a refusal to report, means the environment is ending.
  bool ReportException() {
    bool pending = false;
    napi_value error;
    napi_is_exception_pending(state_.env, &pending);
    return pending && napi_get_and_clear_last_exception(state_.env, &error) == napi_ok &&
           napi_fatal_exception(state_.env, error) == napi_ok;
  }

  State& state_;
  NodeLoop& node_ = NodeLoop::OfThisThread();
  Guest guest_;
  napi_ref step_ = nullptr;
  bool is_retained_ = false;
  HandleCount* const count_;
  HandlePtr<uv_prepare_t> prepare_;
  HandlePtr<uv_idle_t> idle_;
  HandlePtr<uv_timer_t> coarse_timer_;
  WakeTimer timer_;  // It has to outlive its watch.
  std::unordered_map<int, HandlePtr<uv_poll_t>> watches_;
  std::vector<int> fds_;
};

Bridge* BridgeOf(State& state) { return static_cast<Bridge*>(state.bridge.get()); }

int Open(State& state, Napi::Value step) {
  if (!step.IsFunction()) return -EINVAL;
  if (state.bridge) return -EBUSY;
  state.bridge = std::make_unique<Bridge>(state, step);
  return 0;
}

void Wake(State& state) {
  if (Bridge* bridge = BridgeOf(state)) bridge->Wake();
}

void Sleep(State& state, double timeout, int standing) {
  if (Bridge* bridge = BridgeOf(state)) bridge->Sleep(std::min(timeout, kLongestTimeout), standing);
}

void Hold(State& state, bool hold) {
  if (Bridge* bridge = BridgeOf(state)) bridge->Hold(hold);
}

void UseTimerFd(State& state, bool use) {
  if (Bridge* bridge = BridgeOf(state)) bridge->UseTimerFd(use);
}

// libuv aborts if a descriptor is closed under it, so only one of our own will do.
int Watch(State& state, int fd) {
  Bridge* bridge = BridgeOf(state);
  return bridge != nullptr && state.owned_fds.count(fd) != 0 ? bridge->Watch(fd) : -EINVAL;
}

}  // namespace

void Unwatch(State& state, int fd) {
  if (Bridge* bridge = BridgeOf(state)) bridge->Unwatch(fd);
}

void ExportBridge(Exports& exports) {
  exports.Add<Open>("bridgeOpen");
  exports.Add<Wake>("bridgeWake");
  exports.Add<Sleep>("bridgeSleep");
  exports.Add<Hold>("bridgeHold");
  exports.Add<UseTimerFd>("bridgeUseTimerFd");
  exports.Add<Watch>("bridgeWatch");
  exports.Add<Unwatch>("bridgeUnwatch");
}

}  // namespace gloop
