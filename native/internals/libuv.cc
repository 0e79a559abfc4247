// Whether this is a Node whose libuv gloop recognizes. Nothing else in this folder runs unless it is.
#include "libuv.h"

#include <cstring>

namespace gloop {
namespace {

// Bun and Deno have some of libuv's names, and there a call may only abort. So this calls none.
bool SaysItIsNodeOnLibuv1(napi_env env) {
  napi_value value = nullptr;
  napi_get_global(env, &value);
  for (const char* name : {"process", "versions"}) {
    if (napi_get_named_property(env, value, name, &value) != napi_ok) return false;
  }
  for (const char* name : {"bun", "deno"}) {
    bool has = true;
    if (napi_has_named_property(env, value, name, &has) != napi_ok || has) return false;
  }
  char major[3];
  return napi_get_named_property(env, value, "uv", &value) == napi_ok &&
         napi_get_value_string_utf8(env, value, major, sizeof major, nullptr) == napi_ok &&
         strcmp(major, "1.") == 0;
}

// We allocate libuv's structures and read their fields, so they must be those of our header.
bool MatchesOurHeader() {
#define GLOOP_IS_PRESENT(name) name != nullptr&&
  return GLOOP_EACH_LIBUV_FUNCTION(GLOOP_IS_PRESENT) uv_version() >= LibuvVersion(1, 44) &&
         uv_version() < LibuvVersion(2, 0) && uv_loop_size() == sizeof(uv_loop_t) &&
         uv_handle_size(UV_ASYNC) == sizeof(uv_async_t) && uv_handle_size(UV_IDLE) == sizeof(uv_idle_t) &&
         uv_handle_size(UV_POLL) == sizeof(uv_poll_t) && uv_handle_size(UV_PREPARE) == sizeof(uv_prepare_t) &&
         uv_handle_size(UV_PROCESS) == sizeof(uv_process_t) &&
         uv_handle_size(UV_SIGNAL) == sizeof(uv_signal_t) && uv_handle_size(UV_TIMER) == sizeof(uv_timer_t);
}

}  // namespace

void JoinLibuv(State& state, Exports& exports) {
  if (!SaysItIsNodeOnLibuv1(state.env) || !MatchesOurHeader()) return;
  if (napi_get_uv_event_loop(state.env, &state.loop) != napi_ok) return;
  ExportBridge(exports);
  ExportLibuvChildren(exports);
  ExportNodeLoop(exports);
  ExportNodeTurn(exports);
}

}  // namespace gloop
