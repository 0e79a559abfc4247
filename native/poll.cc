// poll() and epoll. A wait outlasts signals, but not the termination of its Worker.
#include <poll.h>
#include <sys/epoll.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/vfs.h>

#include <algorithm>
#include <cmath>
#include <cstring>
#include <vector>

#include "exports.h"
#include "internals/internals.h"
#include "kernel_numbers.h"
#include "timeouts.h"
#include "unique_fd.h"

namespace gloop {
namespace {

// The kernel lets a sleep run over by this many milliseconds, so that much less is asked for.
constexpr double kTimerSlack = 0.05;
// How often a blocked Worker looks whether it was terminated, while there would be no sign of that.
constexpr double kTerminationCheck = 100;

class Poller : public Facility {
 public:
  explicit Poller(State& state) : state_(state) {}

  std::vector<pollfd> fds;
  std::vector<epoll_event> events;

  // Polls `fds`.
  int Poll(double timeout) {
    if (IsPlain(timeout)) return Retried([&] { return poll(fds.data(), fds.size(), timeout == 0 ? 0 : -1); });
    const double deadline = timeout < 0 ? INFINITY : NowMs() + timeout;
    for (bool is_first = true;; is_first = false) {
      const double left = std::max(deadline - NowMs(), 0.0);
      const double sleep = left > kTimerSlack ? left - kTimerSlack : left;
      if (state_.is_worker && !state_.CanRunJavaScript()) return 0;
      const int count = state_.is_worker ? SleepInWorker(sleep, is_first) : Sleep(sleep);
      if (count != -EINTR && (count != 0 || NowMs() >= deadline)) return count;
    }
  }

  // Fills `events` from `epoll`.
  int Collect(int epoll, int capacity, double timeout) {
    if (events.size() < static_cast<size_t>(capacity)) events.resize(capacity);
    const auto wait = [&](int limit) {
      return Retried([&] { return epoll_wait(epoll, events.data(), capacity, limit); });
    };
    if (IsPlain(timeout)) return wait(timeout == 0 ? 0 : -1);
    if (const int count = wait(0)) return count;
    fds.assign(1, {epoll, POLLIN, 0});
    const int count = Poll(timeout);
    return count > 0 ? wait(0) : count;
  }

 private:
  // Whether the wait has neither a deadline to meet nor a termination to notice.
  bool IsPlain(double timeout) const { return timeout == 0 || (timeout < 0 && !state_.is_worker); }

  int Sleep(double duration) {
    const timespec limit = ToTimespec(std::min(duration, kLongestTimeout));
    return Checked(ppoll(fds.data(), fds.size(), &limit, nullptr));
  }

  // worker.terminate() stops JavaScript and sends a request to the Worker's libuv loop, which nobody is
  // running while we block. The alarm tells of that, unless libuv merges it with a request that is pending.
  // Finding that out takes a walk of all handles, which short sleeps are spared. Without libuv there is no
  // alarm.
  int SleepInWorker(double duration, bool is_first) {
    if (state_.loop == nullptr || !OpenAlarm() || is_first || HasPendingRequest(state_))
      duration = std::min(duration, kTerminationCheck);
    fds.push_back({alarm_.get(), POLLIN, 0});
    int count = Sleep(duration);
    if (count > 0 && fds.back().revents != 0) {
      epoll_event edge;
      epoll_wait(alarm_.get(), &edge, 1, 0);
      count--;
    }
    fds.pop_back();
    return count;
  }

  // It watches libuv's descriptor edge-triggered, so as not to spin on the work that stays pending there.
  bool OpenAlarm() {
    if (alarm_.valid()) return true;
    alarm_.Reset(epoll_create1(EPOLL_CLOEXEC));
    epoll_event event{EPOLLIN | EPOLLET, {}};
    if (epoll_ctl(alarm_.get(), EPOLL_CTL_ADD, LibuvFd(state_), &event) != 0) alarm_.Reset();
    return alarm_.valid();
  }

  State& state_;
  UniqueFd alarm_;
};

// `table` holds `count` rows of descriptor, events and revents.
int Poll(State& state, Ints table, int count, double timeout) {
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
bool ReportsOnce(long system) { return system == kProcSystem || system == kCgroup2System; }

// epoll joins a driver's wait queue only as the descriptor is added. A device that is not set up yet, such as
// TUN before TUNSETIFF, may report an error and offer no queue, and epoll would then never hear from it
// again.
bool MayOfferNoQueue(int fd, long system) {
  if (system == kSocketSystem || system == kPipeSystem || system == kPidSystem) return false;
  pollfd probe{fd, 0, 0};
  struct stat status;
  return Retried([&] { return poll(&probe, 1, 0); }) > 0 && syscall(SYS_fstat, fd, &status) == 0 &&
         S_ISCHR(status.st_mode);
}

// Minus an errno if only poll() can watch the descriptor, for good or for now, and otherwise 0.
int Refusal(int fd) {
  struct statfs system;
  if (fstatfs(fd, &system) < 0) return 0;
  return ReportsOnce(system.f_type) ? -EOPNOTSUPP : MayOfferNoQueue(fd, system.f_type) ? -EAGAIN : 0;
}

// What epoll keeps for us with a file.
struct Registration {
  int32_t fd;
  uint32_t tag : 31;
  uint32_t is_ours : 1;
};
static_assert(sizeof(Registration) == sizeof(epoll_data_t));

int EpollControl(State& state, int epoll, int operation, int fd, int events, int tag) {
  const bool is_ours = state.owned_fds.count(fd) != 0;
  // Of our own descriptors only a device may be refused.
  const bool may_be_refused = !is_ours || state.device_fds.count(fd) != 0;
  if (const int refusal = operation == EPOLL_CTL_ADD && may_be_refused ? Refusal(fd) : 0) return refusal;
  epoll_event event{events & (UINT16_MAX | EPOLLET), {}};
  const Registration registration{fd, static_cast<uint32_t>(tag), is_ours};
  memcpy(&event.data, &registration, sizeof registration);
  return Checked(epoll_ctl(epoll, operation, fd, &event));
}

// Fills `table` with rows of descriptor, tag and revents, and returns how many.
//
// epoll watches files, and goes on reporting one whose descriptor was closed while a duplicate is
// open. So the revents are poll()'s, which speaks of what the number means now. Only we close our own
// descriptors, and those need no such check.
int EpollWait(State& state, int epoll, Ints table, double timeout) {
  auto& poller = state.Use<Poller>(state.poller);
  const int capacity = static_cast<int>(std::min<size_t>(table.size / 3, 1 << 24));
  const int count = poller.Collect(epoll, capacity, timeout);
  if (count <= 0) return count;

  poller.fds.resize(count);
  bool are_ours = true;
  for (int i = 0; i < count; i++) {
    Registration found;
    memcpy(&found, &poller.events[i].data, sizeof found);
    poller.fds[i] = {found.fd, static_cast<short>(poller.events[i].events), 0};
    table[3 * i] = found.fd;
    table[3 * i + 1] = found.tag;
    are_ours = are_ours && found.is_ours && state.owned_fds.count(found.fd) != 0;
  }
  const bool confirmed = !are_ours && poller.Poll(0) >= 0;
  for (int i = 0; i < count; i++) table[3 * i + 2] = confirmed ? poller.fds[i].revents : poller.fds[i].events;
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
