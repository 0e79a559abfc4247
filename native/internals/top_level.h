// Lets Node's callbacks run as if no JavaScript were below them, which is what they count on.
//
// A blocking run sits inside the callback scope of the main script. Three things go wrong there:
//  - V8 reports an exception that leaves a callback as uncaught only if no JavaScript is further down
//    the stack, or a verbose TryCatch is nearer.
//  - Node expects the async id to be 0 between callbacks.
//  - Node counts its open callback scopes. Unless a callback's is the only one, it drains no ticks
//    after it, and aborts the process when a setImmediate() callback throws and a listener handles that.
//
// node::CallbackScope mends the first two. Nothing in Node's API resets the count, so we find it in
// Node's Environment by opening scopes and seeing which word follows, and set it aside for the time.
#pragma once

#include <cstddef>

#include "../state.h"

namespace gloop {

class TopLevelScope {
 public:
  // Finds Node's functions and its count, once. Returns false, having written nothing, if it can't be sure of
  // them.
  static bool Prepare(State& state);

  // Only after Prepare() has succeeded.
  explicit TopLevelScope(State& state);
  TopLevelScope(const TopLevelScope&) = delete;
  TopLevelScope& operator=(const TopLevelScope&) = delete;
  ~TopLevelScope();

 private:
  // A node::CallbackScope with async id 0.
  class NodeScope {
   public:
    explicit NodeScope(napi_env env);
    NodeScope(const NodeScope&) = delete;
    NodeScope& operator=(const NodeScope&) = delete;
    ~NodeScope();

   private:
    alignas(std::max_align_t) char storage_[512];  // It takes less than 100 bytes.
  };

  static size_t* FindScopeCount(napi_env env);

  NodeScope scope_;
  size_t& count_;
  const size_t saved_count_;
};

}  // namespace gloop
