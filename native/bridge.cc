// The hooks through which libuv runs our contexts.
//
// All JavaScript runs from one prepare handle, just before libuv would sleep, so what it decides
// about that sleep is never out of date. The other handles only mark that a run is due.
#include "bridge.h"

#include <poll.h>
#include <sys/epoll.h>

#include <unordered_map>
#include <vector>

#include "exports.h"
#include "unique_fd.h"

namespace gloop {
namespace {

// An unreferenced libuv handle. Its memory has to outlive uv_close(), so it is freed by a callback,
// which also counts down the handles still open.
struct HandleCount {
  int open = 0;
  napi_async_cleanup_hook_handle teardown = nullptr;
};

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
  Bridge(State& state, napi_value step) : state_(state) {
    napi_env env = state.env;
    napi_value resource = nullptr, name = nullptr;
    napi_create_reference(env, step, 1, &step_);
    napi_create_object(env, &resource);
    napi_create_reference(env, resource, 1, &resource_);
    napi_create_string_utf8(env, "GLOOP", NAPI_AUTO_LENGTH, &name);
    napi_async_init(env, resource, name, &context_);

    Open(prepare_, uv_prepare_init);
    Open(due_, uv_idle_init);
    Open(timer_, uv_timer_init);
    uv_prepare_start(prepare_.get(), [](uv_prepare_t* handle) { From(handle).RunIfDue(); });

    // Node waits for an asynchronous hook to be removed, which the last handle does as it closes.
    const auto teardown = [](napi_async_cleanup_hook_handle, void* data) {
      static_cast<State*>(data)->bridge.reset();
    };
    napi_add_async_cleanup_hook(env, teardown, &state, &count_->teardown);
  }

  ~Bridge() override {
    if (context_ != nullptr) napi_async_destroy(state_.env, context_);
    napi_delete_reference(state_.env, step_);
    napi_delete_reference(state_.env, resource_);
  }

  // An active idle handle is both the mark and what keeps libuv from sleeping until it is seen.
  void Wake() {
    uv_idle_start(due_.get(), [](uv_idle_t*) {});
  }

  void Sleep(int timeout, bool every_turn) {
    every_turn_ = every_turn;
    if (timeout == 0) {
      Wake();
    } else if (timeout > 0) {
      uv_update_time(state_.loop);
      const auto expire = [](uv_timer_t* handle) { From(handle).Wake(); };
      uv_timer_start(timer_.get(), expire, timeout, 0);
    }
  }

  void Hold(bool hold) { (hold ? uv_ref : uv_unref)(prepare_->base()); }

  int Watch(int fd) {
    if (watches_.count(fd) != 0) return -EEXIST;
    HandlePtr<uv_poll_t> watch;
    if (const int error = Open(watch, uv_poll_init, fd)) return error;
    uv_poll_start(watch.get(), UV_READABLE, [](uv_poll_t* handle, int, int) { From(handle).Wake(); });
    watches_[fd] = std::move(watch);
    return 0;
  }

  void Unwatch(int fd) { watches_.erase(fd); }

  // Whether one of libuv's descriptors, other than those it watches for us, is ready. They are all
  // level-triggered, so looking takes nothing away from libuv.
  bool NodeHasInput() {
    std::vector<epoll_event> events(watches_.size() + 1);
    const int ready =
        Retried([&] { return epoll_wait(uv_backend_fd(state_.loop), events.data(), events.size(), 0); });
    if (ready <= 0) return false;
    std::vector<pollfd> ours;
    for (const auto& watch : watches_) ours.push_back({watch.first, POLLIN, 0});
    return ours.empty() || ready > Retried([&] { return poll(ours.data(), ours.size(), 0); });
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

  void RunIfDue() {
    if (!every_turn_ && !uv_is_active(due_->base())) return;
    // Our own handles must not look like work of Node's to uv_backend_timeout().
    uv_idle_stop(due_.get());
    uv_timer_stop(timer_.get());
    while (Step()) continue;
  }

  // Calls the step function in a callback scope of its own, whose end drains ticks and microtasks.
  // Returns whether to call it again.
  bool Step() {
    napi_env env = state_.env;
    napi_handle_scope scope;
    if (napi_open_handle_scope(env, &scope) != napi_ok) return false;
    napi_value step, resource, result;
    bool again = false;
    napi_get_reference_value(env, step_, &step);
    napi_get_reference_value(env, resource_, &resource);
    if (napi_make_callback(env, context_, resource, step, 0, nullptr, &result) == napi_ok) {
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
  napi_ref step_ = nullptr;
  napi_ref resource_ = nullptr;
  napi_async_context context_ = nullptr;
  bool every_turn_ = false;
  HandleCount* count_ = new HandleCount();
  HandlePtr<uv_prepare_t> prepare_;
  HandlePtr<uv_idle_t> due_;
  HandlePtr<uv_timer_t> timer_;
  std::unordered_map<int, HandlePtr<uv_poll_t>> watches_;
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

void Sleep(State& state, int timeout, bool every_turn) {
  if (Bridge* bridge = BridgeOf(state)) bridge->Sleep(timeout, every_turn);
}

void Hold(State& state, bool hold) {
  if (Bridge* bridge = BridgeOf(state)) bridge->Hold(hold);
}

// libuv aborts if a descriptor is closed under it, so only one of our own will do.
int Watch(State& state, int fd) {
  Bridge* bridge = BridgeOf(state);
  return bridge != nullptr && state.owned_fds.count(fd) != 0 ? bridge->Watch(fd) : -EINVAL;
}

bool NodeHasInput(State& state) {
  Bridge* bridge = BridgeOf(state);
  return bridge != nullptr && bridge->NodeHasInput();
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
  exports.Add<Watch>("bridgeWatch");
  exports.Add<Unwatch>("bridgeUnwatch");
  exports.Add<NodeHasInput>("nodeHasInput");
}

}  // namespace gloop
