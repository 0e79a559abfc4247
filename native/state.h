// What the addon keeps for one evaluation of gloop.
#pragma once

#include <napi.h>

#include <memory>
#include <unordered_set>

namespace gloop {

// The part of a State that one file keeps to itself. Its thread may outlive it.
struct Facility {
  virtual ~Facility() = default;
};

// It lasts until its thread ends or the evaluation is collected. A thread may have many, as under a test
// runner.
struct State {
  napi_env env = nullptr;
  uv_loop_s* loop = nullptr;  // Null unless this is a Node whose libuv gloop recognizes.
  bool is_worker = false;
  size_t* scope_count = nullptr;  // See internals/top_level.h.

  // Closed with the State, since neither a terminated Worker nor a collected evaluation runs any JavaScript.
  std::unordered_set<int> owned_fds;
  // The numbers that kindOf() has found to be character devices. One that is stale only costs a check.
  std::unordered_set<int> device_fds;

  std::unique_ptr<Facility> bridge, children, poller, ports, signals, taps, terminals, waiter;

  // Takes over the result of a call that opens a descriptor. That can't be left to JavaScript, which
  // may be terminated as soon as the call returns.
  int Own(int fd) {
    if (fd >= 0) owned_fds.insert(fd);
    return fd;
  }

  // The facility in `slot`, made on first use.
  template <typename T>
  T& Use(std::unique_ptr<Facility>& slot) {
    if (!slot) slot = std::make_unique<T>(*this);
    return static_cast<T&>(*slot);
  }

  // False once the environment is being torn down, as by worker.terminate(). Node-API has no such
  // query, but it refuses every call that could run JavaScript, and comparing two values is one.
  bool CanRunJavaScript() const {
    napi_value value;
    bool equal;
    return napi_get_null(env, &value) == napi_ok && napi_strict_equals(env, value, value, &equal) == napi_ok;
  }
};

}  // namespace gloop
