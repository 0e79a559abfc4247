// poll() and epoll. A wait outlasts signals, but not the termination of its Worker.
#include <poll.h>
#include <sys/epoll.h>
#include <sys/vfs.h>

#include <algorithm>
#include <vector>

#include "exports.h"
#include "unique_fd.h"

namespace gloop {
namespace {

// Repeats `wait(milliseconds)` with the time that is left, for as long as it gives -EINTR.
template <typename Wait>
int WaitOut(int timeout, Wait wait) {
  const uint64_t deadline = timeout > 0 ? uv_hrtime() + timeout * 1000000ull : 0;
  for (;;) {
    const int result = wait(timeout);
    if (result != -EINTR) return result;
    if (timeout <= 0) continue;
    const uint64_t now = uv_hrtime();
    timeout = now < deadline ? static_cast<int>((deadline - now + 999999) / 1000000) : 0;
  }
}

class Poller : public Facility {
 public:
  explicit Poller(State& state) : state_(state) {}

  std::vector<pollfd> fds;
  std::vector<epoll_event> events;

  // Polls `fds`.
  int Poll(int timeout) {
    if (!state_.is_worker || timeout == 0) {
      return WaitOut(timeout, [&](int left) { return Checked(poll(fds.data(), fds.size(), left)); });
    }
    if (const int error = OpenAlarm()) return error;
    fds.push_back({alarm_.get(), POLLIN, 0});
    const int result = WaitOut(timeout, [&](int left) {
      if (!state_.CanRunJavaScript()) return 0;
      const int count = Checked(poll(fds.data(), fds.size(), left));
      if (count <= 0 || fds.back().revents == 0) return count;
      epoll_event edge;
      epoll_wait(alarm_.get(), &edge, 1, 0);
      return count > 1 ? count - 1 : -EINTR;
    });
    fds.pop_back();
    return result;
  }

  // Fills `events` from `epoll`.
  int Collect(int epoll, int capacity, int timeout) {
    if (events.size() < static_cast<size_t>(capacity)) events.resize(capacity);
    const auto wait = [&](int left) { return Checked(epoll_wait(epoll, events.data(), capacity, left)); };
    if (!state_.is_worker) return WaitOut(timeout, wait);
    if (const int count = WaitOut(0, wait); count != 0 || timeout == 0) return count;
    fds.assign(1, {epoll, POLLIN, 0});
    const int count = Poll(timeout);
    return count > 0 ? WaitOut(0, wait) : count;
  }

 private:
  // worker.terminate() stops JavaScript and pokes the Worker's libuv loop, which nobody is running
  // while we block. Watching libuv's descriptor edge-triggered tells us of each poke, without
  // spinning on the work that stays pending there.
  int OpenAlarm() {
    if (alarm_.valid()) return 0;
    alarm_.Reset(epoll_create1(EPOLL_CLOEXEC));
    epoll_event event{EPOLLIN | EPOLLET, {}};
    if (alarm_.valid() && epoll_ctl(alarm_.get(), EPOLL_CTL_ADD, uv_backend_fd(state_.loop), &event) == 0)
      return 0;
    alarm_.Reset();
    return -errno;
  }

  State& state_;
  UniqueFd alarm_;
};

// `table` holds `count` rows of descriptor, events and revents.
int Poll(State& state, Ints table, int count, int timeout) {
  if (count < 0 || static_cast<size_t>(count) > table.size / 3) return -EINVAL;
  auto& poller = state.Use<Poller>(state.poller);
  poller.fds.resize(count);
  for (size_t i = 0; i < poller.fds.size(); i++) {
    poller.fds[i] = {table[3 * i], static_cast<short>(table[3 * i + 1]), 0};
  }
  const int result = poller.Poll(timeout);
  for (size_t i = 0; i < poller.fds.size(); i++) table[3 * i + 2] = poller.fds[i].revents;
  return result;
}

int EpollCreate(State& state) { return state.Own(Checked(epoll_create1(EPOLL_CLOEXEC))); }

// The mount table and pressure triggers report each change to one poll only. Every level of epoll
// polls again, so the report would be used up before it got to us.
bool ReportsOnce(int fd, int events) {
  constexpr long kProc = 0x9fa0, kCgroup2 = 0x63677270;
  struct statfs system;
  return (events & POLLPRI) != 0 && fstatfs(fd, &system) == 0 &&
         (system.f_type == kProc || system.f_type == kCgroup2);
}

int EpollControl(State&, int epoll, int operation, int fd, int events, int tag) {
  if (ReportsOnce(fd, events)) return -EOPNOTSUPP;
  epoll_event event{static_cast<uint16_t>(events), {}};
  event.data.u64 = uint64_t{static_cast<uint32_t>(tag)} << 32 | static_cast<uint32_t>(fd);
  return Checked(epoll_ctl(epoll, operation, fd, &event));
}

// Fills `table` with rows of descriptor, tag and revents, and returns how many.
//
// epoll watches files, and goes on reporting one whose descriptor was closed while a duplicate is
// open. So the revents are poll()'s, which speaks of what the number means now.
int EpollWait(State& state, int epoll, Ints table, int timeout) {
  auto& poller = state.Use<Poller>(state.poller);
  const int capacity = static_cast<int>(std::min<size_t>(table.size / 3, 1 << 24));
  const int count = poller.Collect(epoll, capacity, timeout);
  if (count <= 0) return count;

  poller.fds.resize(count);
  for (int i = 0; i < count; i++) {
    const epoll_event& event = poller.events[i];
    const auto events = static_cast<short>(event.events);
    poller.fds[i] = {static_cast<int32_t>(event.data.u64), events, 0};
  }
  const bool confirmed = poller.Poll(0) >= 0;
  for (int i = 0; i < count; i++) {
    table[3 * i] = poller.fds[i].fd;
    table[3 * i + 1] = static_cast<int32_t>(poller.events[i].data.u64 >> 32);
    table[3 * i + 2] = confirmed ? poller.fds[i].revents : poller.fds[i].events;
  }
  return count;
}

}  // namespace

void ExportPoll(Exports& exports) {
  exports.Add<Poll>("poll");
  exports.Add<EpollCreate>("epollCreate");
  exports.Add<EpollControl>("epollControl");
  exports.Add<EpollWait>("epollWait");
}

}  // namespace gloop
