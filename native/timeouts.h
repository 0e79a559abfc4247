// Limits on a sleep, in milliseconds, which may have a fraction. A negative timeout means no limit.
#pragma once

#include <cmath>
#include <cstdint>
#include <ctime>

namespace gloop {

constexpr double kLongestTimeout = INT32_MAX;

inline double NowMs() {
  timespec now{};
  clock_gettime(CLOCK_MONOTONIC, &now);
  return static_cast<double>(now.tv_sec) * 1e3 + static_cast<double>(now.tv_nsec) / 1e6;
}

// Rounded up. The duration is from 0 to kLongestTimeout.
inline timespec ToTimespec(double duration) {
  const auto nanoseconds = static_cast<int64_t>(std::ceil(duration * 1e6));
  return {static_cast<time_t>(nanoseconds / 1000000000), static_cast<long>(nanoseconds % 1000000000)};
}

}  // namespace gloop
