// Running Node's loop from ours: what to wait for, for how long, and one turn of it.
#include <dlfcn.h>

#include <cerrno>
#include <cstddef>

#include "exports.h"

namespace gloop {
namespace {

// A verbose v8::TryCatch.
//
// Node counts on V8 reporting an exception that leaves a callback, at once, as uncaught. V8 does so
// only when no JavaScript is further down the stack, or when a verbose TryCatch is nearer. Without
// one, a throwing setImmediate() callback would leave Node's async-id stack unbalanced, which aborts
// the process. Node-API has no such scope, so the four functions are found by name: unlike linking
// to V8, that keeps one binary good for every Node, and lets us refuse where they are missing.
class UncaughtScope {
 public:
  static bool Available() { return v8().current && v8().construct && v8().set_verbose && v8().destroy; }

  UncaughtScope() {
    v8().construct(storage_, v8().current());
    v8().set_verbose(storage_, true);
  }
  UncaughtScope(const UncaughtScope&) = delete;
  UncaughtScope& operator=(const UncaughtScope&) = delete;
  ~UncaughtScope() { v8().destroy(storage_); }

 private:
  template <typename Function>
  static Function* Find(const char* name) {
    return reinterpret_cast<Function*>(dlsym(RTLD_DEFAULT, name));
  }

  struct Functions {
    void* (*current)() = Find<void*()>("_ZN2v87Isolate10GetCurrentEv");
    void (*construct)(void*, void*) = Find<void(void*, void*)>("_ZN2v88TryCatchC1EPNS_7IsolateE");
    void (*set_verbose)(void*, bool) = Find<void(void*, bool)>("_ZN2v88TryCatch10SetVerboseEb");
    void (*destroy)(void*) = Find<void(void*)>("_ZN2v88TryCatchD1Ev");
  };

  static const Functions& v8() {
    static const Functions functions;
    return functions;
  }

  alignas(std::max_align_t) char storage_[256];  // A TryCatch takes 48 bytes.
};

int NodeFd(State& state) { return uv_backend_fd(state.loop); }

int NodeTimeout(State& state) {
  uv_update_time(state.loop);
  return uv_backend_timeout(state.loop);
}

bool CanTurnNode(State& state) {
  return !state.is_worker && !state.in_node_turn && UncaughtScope::Available();
}

// The caller also makes sure that Node has not started its loop itself: uv_run() is not reentrant.
int TurnNode(State& state) {
  if (!CanTurnNode(state)) return -EBUSY;
  const UncaughtScope scope;
  state.in_node_turn = true;
  uv_run(state.loop, UV_RUN_NOWAIT);
  state.in_node_turn = false;
  return 0;
}

void ReportUncaught(State& state, Napi::Value error) { napi_fatal_exception(state.env, error); }

}  // namespace

void ExportNodeTurn(Exports& exports) {
  exports.Add<NodeFd>("nodeFd");
  exports.Add<NodeTimeout>("nodeTimeout");
  exports.Add<CanTurnNode>("canTurnNode");
  exports.Add<TurnNode>("turnNode");
  exports.Add<ReportUncaught>("reportUncaught");
}

}  // namespace gloop
