// Looking at Node's loop from ours: whether it has work, and how long it may wait.
#include "node_loop.h"

#include <poll.h>
#include <sys/epoll.h>

#include <vector>

#include "../exports.h"
#include "../shared.h"
#include "../unique_fd.h"

namespace gloop {

struct NodeLoops {
  virtual NodeLoop& OfThisThread() {
    static thread_local NodeLoop loop;
    return loop;
  }
};

namespace {

// With several that must each do their own sleeping, how many milliseconds one may keep the others waiting.
constexpr int kSharedSleep = 10;

// libuv's timeout, as it would be without the guests that `is_left_out`.
template <typename Predicate>
int TimeoutWithout(uv_loop_t* loop, Predicate is_left_out) {
  Guest* const guests = NodeLoop::OfThisThread().guests;
  for (Guest* guest = guests; guest != nullptr; guest = guest->next) {
    if (is_left_out(*guest)) uv_idle_stop(guest->idle);
  }
  uv_update_time(loop);
  const int timeout = uv_backend_timeout(loop);
  for (Guest* guest = guests; guest != nullptr; guest = guest->next) guest->UpdateIdle();
  return timeout;
}

// How long the caller may sleep in libuv's place.
int Timeout(State& state) {
  // The blocking run that is giving Node this turn does the sleeping.
  if (NodeLoop::OfThisThread().in_turn) return 0;
  bool is_shared = false;
  const int timeout = TimeoutWithout(state.loop, [&](const Guest& guest) {
    is_shared |= guest.sleeps_itself;
    return !guest.is_due;
  });
  return is_shared && (timeout < 0 || timeout > kSharedSleep) ? kSharedSleep : timeout;
}

// Whether Node has a timer or an immediate due. If guests counted, each would wait for the other for ever.
bool IsDue(State& state) {
  return TimeoutWithout(state.loop, [](const Guest&) { return true; }) == 0;
}

// Whether one of Node's descriptors is ready. epoll_wait() could tell which, but would use up the event of
// one that is edge-triggered, as libuv 1.49 has. poll() takes nothing, so the guests' are muted for a second
// look.
bool HasInput(State& state) {
  std::vector<pollfd> fds{{uv_backend_fd(state.loop), POLLIN, 0}};
  for (Guest* guest = NodeLoop::OfThisThread().guests; guest != nullptr; guest = guest->next) {
    for (size_t i = 0; i < guest->fd_count; i++) fds.push_back({guest->fds[i], POLLIN, 0});
  }
  const auto look = [&](size_t count) { return Retried([&] { return poll(fds.data(), count, 0); }); };
  if (look(1) <= 0) return false;
  if (look(fds.size()) == 1) return true;

  const auto wait_for = [&](uint32_t events) {
    for (size_t i = 1; i < fds.size(); i++) {
      if (fds[i].revents != 0) ControlBackend(state.loop, EPOLL_CTL_MOD, fds[i].fd, events);
    }
  };
  wait_for(0);
  const bool has_input = look(1) > 0;
  wait_for(EPOLLIN);
  return has_input;
}

}  // namespace

int LibuvFd(State& state) { return uv_backend_fd(state.loop); }

bool HasPendingRequest(State& state) {
  bool found = false;
  const auto visit = [](uv_handle_t* handle, void* result) {
    if (handle->type != UV_ASYNC) return;
    if (__atomic_load_n(&reinterpret_cast<uv_async_t*>(handle)->pending, __ATOMIC_ACQUIRE) != 0)
      *static_cast<bool*>(result) = true;
  };
  uv_walk(state.loop, visit, &found);
  return found;
}

void Guest::UpdateIdle() {
  if (is_due || sleeps_itself) {
    uv_idle_start(idle, [](uv_idle_t*) {});
  } else {
    uv_idle_stop(idle);
  }
}

NodeLoop& NodeLoop::OfThisThread() { return Shared<NodeLoops>("node loops 1").OfThisThread(); }

void NodeLoop::Add(Guest& guest) {
  guest.next = guests;
  guests = &guest;
}

void NodeLoop::Remove(Guest& guest) {
  Guest** link = &guests;
  while (*link != &guest) link = &(*link)->next;
  *link = guest.next;
}

int ControlBackend(uv_loop_t* loop, int operation, int fd, uint32_t events) {
  epoll_event event{events, {}};
  event.data.fd = fd;
  return Checked(epoll_ctl(uv_backend_fd(loop), operation, fd, &event));
}

void ExportNodeLoop(Exports& exports) {
  exports.Add<LibuvFd>("nodeFd");
  exports.Add<Timeout>("nodeTimeout");
  exports.Add<IsDue>("nodeIsDue");
  exports.Add<HasInput>("nodeHasInput");
}

}  // namespace gloop
