// Doing for Node what its own loop would, while a blocking run of ours has the thread.
#include <cerrno>

#include "../exports.h"
#include "by_name.h"
#include "node_loop.h"
#include "top_level.h"

namespace gloop {
namespace {

// lib/system/calls/libuv.ts has the same numbers.
enum Obstacle { kNone, kWorker, kInTurn, kUnknownNode };

int FindObstacle(State& state) {
  if (state.is_worker) return kWorker;
  if (NodeLoop::OfThisThread().in_turn) return kInTurn;
  return TopLevelScope::Prepare(state) ? kNone : kUnknownNode;
}

// The caller also makes sure that Node has not started its loop itself: uv_run() is not reentrant.
int TurnNode(State& state) {
  if (FindObstacle(state) != kNone) return -EBUSY;
  NodeLoop& loop = NodeLoop::OfThisThread();
  const TopLevelScope scope(state);
  loop.in_turn = true;
  uv_run(state.loop, UV_RUN_NOWAIT);
  loop.in_turn = false;
  return 0;
}

// A WeakRef keeps its target from each use until microtasks next drain, which in a run that pauses Node is
// never.
void ReleaseWeakTargets(State&) {
  static const auto clear = ByName<void(void*)>("_ZN2v87Isolate16ClearKeptObjectsEv");
  if (void* const isolate = CurrentIsolate(); isolate != nullptr && clear != nullptr) clear(isolate);
}

}  // namespace

void ExportNodeTurn(Exports& exports) {
  exports.Add<FindObstacle>("turnObstacle");
  exports.Add<TurnNode>("turnNode");
  exports.Add<ReleaseWeakTargets>("releaseWeakTargets");
}

}  // namespace gloop
