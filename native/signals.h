// What signals.cc has in common with each way of sharing a signal with the runtime's `process.on()`.
#pragma once

#include <atomic>
#include <csignal>
#include <cstdint>
#include <mutex>

namespace gloop {
namespace signals {

constexpr int kLastSignal = 64;

constexpr uint64_t BitOf(int number) { return uint64_t{1} << (number - 1); }

// What one State has asked for, and what has come. Shared between copies.
struct Inbox {
  Inbox* next = nullptr;
  uint64_t wanted = 0;
  int doorbell = -1;  // An eventfd, rung when `arrived` stops being empty.
  std::atomic<uint64_t> arrived{0};
  std::atomic<int> senders[kLastSignal + 1]{};  // One more than the pid, or 0 for none.
};

inline struct sigaction ActionOf(int number) {
  struct sigaction action = {};
  sigaction(number, nullptr, &action);
  return action;
}

// Catches each signal for as long as any inbox wants it. Shared between copies, which call Start() and
// Stop().
class Catcher {
 public:
  virtual int Start(Inbox& inbox, int number);
  virtual void Stop(Inbox& inbox, int number);

 protected:
  // Called for each start. Unless it fails, it ends with our handler in front.
  virtual int Catch(int number, bool is_first) = 0;
  // Called for each stop.
  virtual void Release(int number, bool is_last) = 0;

  static bool IsOurs(const struct sigaction& action);
  static int Install(int number);
  // Has our handler pass each arrival on to that of `action`.
  static void PassOn(int number, const struct sigaction& action);
  // For an arrival that our handler has missed.
  static void Announce(int number);

  std::mutex mutex_;

 private:
  void Leave(Inbox& inbox, int number);

  int users_[kLastSignal + 1]{};
};

}  // namespace signals
}  // namespace gloop
