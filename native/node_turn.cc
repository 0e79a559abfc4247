// Running Node's loop from ours: what to wait for, for how long, and one turn of it.
#include <cerrno>

#include "exports.h"
#include "top_level.h"

namespace gloop {
namespace {

int NodeFd(State& state) { return uv_backend_fd(state.loop); }

int NodeTimeout(State& state) {
  uv_update_time(state.loop);
  return uv_backend_timeout(state.loop);
}

bool CanTurnNode(State& state) {
  return !state.is_worker && !state.in_node_turn && TopLevelScope::Available();
}

// The caller also makes sure that Node has not started its loop itself: uv_run() is not reentrant.
int TurnNode(State& state) {
  if (!CanTurnNode(state)) return -EBUSY;
  const TopLevelScope scope(state);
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
