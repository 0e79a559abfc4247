// A thread's libuv loop, which every evaluation of gloop in that thread joins with a bridge of its own.
#pragma once

#include <cstddef>

#include "libuv.h"

namespace gloop {

// What a bridge shows the others, so that they can tell its handles from Node's work. Shared between copies.
struct Guest {
  Guest* next = nullptr;
  // Active while it is due or sleeps itself, which keeps libuv from sleeping.
  uv_idle_t* idle = nullptr;
  // The descriptors that libuv watches for it.
  const int* fds = nullptr;
  size_t fd_count = 0;
  // It has work to do.
  bool is_due = false;
  // It has descriptors that libuv can't watch, and so wants a turn in which to sleep on them.
  bool sleeps_itself = false;
  // It has to look again whenever other JavaScript has run.
  bool every_turn = false;

  void UpdateIdle();
};

// Shared between copies.
struct NodeLoop {
  Guest* guests = nullptr;
  // Whether a blocking run is inside uv_run().
  bool in_turn = false;

  static NodeLoop& OfThisThread();

  void Add(Guest& guest);
  void Remove(Guest& guest);
};

// Sets what libuv's epoll descriptor waits for on `fd`, in the form that libuv itself would.
int ControlBackend(uv_loop_t* loop, int operation, int fd, uint32_t events);

}  // namespace gloop
