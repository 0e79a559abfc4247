// The timerfd that ends a host's sleep.
#pragma once

#include <sys/timerfd.h>

#include <cmath>

#include "standard_fds.h"
#include "timeouts.h"
#include "unique_fd.h"

namespace gloop {

class WakeTimer {
 public:
  // Returns whether it could, and otherwise sets errno.
  bool Open() {
    FillStandardDescriptors();
    fd_.Reset(timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK | TFD_CLOEXEC));
    deadline_ = INFINITY;
    return is_open();
  }

  void Close() { fd_.Reset(); }
  bool is_open() const { return fd_.valid(); }
  int fd() const { return fd_.get(); }

  // Has it ring after `timeout` at the latest, if that is above 0.
  void Set(double timeout) {
    const double now = NowMs();
    const double deadline = timeout > 0 ? now + timeout : INFINITY;
    // One that will ring too soon is left alone, which spares a system call for each timeout that is
    // cancelled. The margin is for one deadline, worked out twice.
    if (deadline_ > now && deadline_ <= deadline + 0.005) return;
    deadline_ = deadline;
    // Setting it also silences it, and zero stops it.
    const itimerspec setting{{}, timeout > 0 ? ToTimespec(timeout) : timespec{}};
    timerfd_settime(fd_.get(), 0, &setting, nullptr);
  }

 private:
  UniqueFd fd_;
  double deadline_ = INFINITY;
};

}  // namespace gloop
