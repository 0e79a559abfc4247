// libuv's header, with each function that gloop calls made weak, so that the addon loads where one is
// missing.
#pragma once

#include <uv.h>

#include "internals.h"

// clang-format off
#define GLOOP_EACH_LIBUV_FUNCTION(X) \
  X(uv_backend_fd) X(uv_backend_timeout) X(uv_close) X(uv_handle_size) X(uv_idle_init) X(uv_idle_start) \
  X(uv_idle_stop) X(uv_is_active) X(uv_loop_close) X(uv_loop_init) X(uv_loop_size) X(uv_poll_init) \
  X(uv_poll_start) X(uv_prepare_init) X(uv_prepare_start) X(uv_ref) X(uv_run) X(uv_signal_init) \
  X(uv_signal_start) X(uv_signal_stop) X(uv_timer_init) X(uv_timer_start) X(uv_timer_stop) X(uv_unref) \
  X(uv_update_time) X(uv_version) X(uv_walk)
// clang-format on

#define GLOOP_MAKE_WEAK(name) extern "C" decltype(name) name __attribute__((weak));
GLOOP_EACH_LIBUV_FUNCTION(GLOOP_MAKE_WEAK)

namespace gloop {

// In the form of uv_version().
constexpr unsigned LibuvVersion(unsigned major, unsigned minor) { return major << 16 | minor << 8; }

void ExportBridge(Exports& exports);
void ExportLibuvChildren(Exports& exports);
void ExportNodeLoop(Exports& exports);
void ExportNodeTurn(Exports& exports);

}  // namespace gloop
