// The system's clocks, and timers on them. Times are milliseconds.
#include <sys/timerfd.h>

#include <algorithm>
#include <cerrno>
#include <cmath>
#include <ctime>

#include "exports.h"

namespace gloop {
namespace {

// About the year 2255. The kernel counts nanoseconds in 63 bits, which last a few years more.
constexpr double kLatest = 9e12;

double ClockRead(State&, int32_t clock) {
  timespec time;
  if (clock_gettime(clock, &time) < 0) return -errno;
  return static_cast<double>(time.tv_sec) * 1e3 + static_cast<double>(time.tv_nsec) / 1e6;
}

int32_t TimerCreate(State&, int32_t clock) {
  const int fd = timerfd_create(clock, TFD_CLOEXEC | TFD_NONBLOCK);
  return fd < 0 ? -errno : fd;
}

// Also makes the descriptor quiet, if the timer has fired.
int32_t TimerSet(State&, int32_t fd, double time) {
  itimerspec setting = {};
  if (time < kLatest) {
    // Rounded up, so as never to be early. A time of 0 would mean never.
    const double seconds = std::floor(std::max(time, 0.0) / 1e3);
    const double nanoseconds = std::clamp(std::ceil((time - seconds * 1e3) * 1e6), 1.0, 999'999'999.0);
    setting.it_value = {static_cast<time_t>(seconds), static_cast<long>(nanoseconds)};
  }
  return timerfd_settime(fd, TFD_TIMER_ABSTIME, &setting, nullptr) < 0 ? -errno : 0;
}

}  // namespace

void ExportClock(Exports& exports) {
  exports.Add<ClockRead>("clockRead");
  exports.Add<TimerCreate>("timerCreate");
  exports.Add<TimerSet>("timerSet");
}

}  // namespace gloop
