// The last resort for a call that has no form that doesn't wait: a timer whose signal ends the wait.
#pragma once

#include <signal.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#include <cerrno>

// The name in sigevent(7), which musl has and older versions of glibc lack.
#ifndef sigev_notify_thread_id
#define sigev_notify_thread_id _sigev_un._tid
#endif

namespace gloop {

// While one exists, a system call of this thread that sleeps is cut short after a quarter of a millisecond.
class Interrupter {
 public:
  Interrupter() {
    const int number = ClaimSignal();
    if (number < 0) {
      error_ = -EBUSY;
      return;
    }
    sigevent event{};
    event.sigev_notify = SIGEV_THREAD_ID;
    event.sigev_signo = number;
    event.sigev_notify_thread_id = static_cast<pid_t>(syscall(SYS_gettid));
    // Directly, since glibc's wrappers were in librt until 2.34.
    if (syscall(SYS_timer_create, CLOCK_MONOTONIC, &event, &timer_) < 0) {
      // EAGAIN would pass for "not ready". It stands for RLIMIT_SIGPENDING.
      error_ = errno == EAGAIN ? -ENOMEM : -errno;
      return;
    }
    sigset_t ours;
    sigemptyset(&ours);
    sigaddset(&ours, number);
    pthread_sigmask(SIG_UNBLOCK, &ours, &mask_);
    // It repeats, since the first signal may come before the call has begun.
    const itimerspec times{{0, kRepeatNs}, {0, kFirstNs}};
    if (syscall(SYS_timer_settime, timer_, 0, &times, nullptr) < 0) error_ = -errno;
  }

  Interrupter(const Interrupter&) = delete;
  Interrupter& operator=(const Interrupter&) = delete;

  ~Interrupter() {
    if (timer_ < 0) return;
    syscall(SYS_timer_delete, timer_);
    pthread_sigmask(SIG_SETMASK, &mask_, nullptr);
  }

  // Minus errno if it could not be set up, and then the call must not be made.
  int error() const { return error_; }

 private:
  static constexpr long kFirstNs = 250'000;
  static constexpr long kRepeatNs = 4'000'000;

  static void DoNothing(int) {}

  // A real-time signal that nobody else handles. It is looked for each time, so that a program which
  // later wants the same one simply takes it. Valgrind and QEMU keep the highest for themselves.
  static int ClaimSignal() {
    for (int number = SIGRTMAX - 2; number >= SIGRTMIN; number--) {
      struct sigaction action = {};
      if (sigaction(number, nullptr, &action) < 0) continue;
      if (action.sa_handler == DoNothing) return number;
      if (action.sa_handler != SIG_DFL) continue;
      action = {};
      action.sa_handler = DoNothing;
      if (sigaction(number, &action, nullptr) == 0) return number;
    }
    return -1;
  }

  int timer_ = -1;
  int error_ = 0;
  sigset_t mask_;
};

// Makes a call that may sleep. One that is cut short before it has done anything gives -EAGAIN.
template <typename Call>
int Interrupted(Call call) {
  const Interrupter interrupter;
  if (interrupter.error() != 0) return interrupter.error();
  const long result = call();
  return result >= 0 ? static_cast<int>(result) : errno == EINTR ? -EAGAIN : -errno;
}

}  // namespace gloop
