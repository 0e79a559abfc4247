// Preloaded, this lets a process see its wall clock set and its machine suspended, with the real clocks left
// alone. The process asks by calling access() on "shift-clocks WALL BOOT", with the milliseconds to add to
// each. As in the kernel, a timerfd that is set for an absolute time follows its clock.
#define _GNU_SOURCE
#include <fcntl.h>
#include <stdio.h>
#include <sys/syscall.h>
#include <sys/timerfd.h>
#include <unistd.h>

enum { MOST_FDS = 1024, BILLION = 1000000000 };

static long long wall_shift, boot_shift;
static struct {
  int clock;
  long long time;  // In nanoseconds, or 0 unless it is set for an absolute time.
} timers[MOST_FDS];

static long long shift_of(int clock) {
  return clock == CLOCK_REALTIME ? wall_shift : clock == CLOCK_BOOTTIME ? boot_shift : 0;
}

static long long from_timespec(struct timespec time) { return time.tv_sec * BILLION + time.tv_nsec; }

static struct timespec to_timespec(long long time) {
  return (struct timespec){time / BILLION, time % BILLION};
}

static int set_timer(int fd) {
  const long long time = timers[fd].time - shift_of(timers[fd].clock);
  const struct itimerspec setting = {.it_value = to_timespec(time > 0 ? time : 1)};
  return syscall(SYS_timerfd_settime, fd, TFD_TIMER_ABSTIME, &setting, NULL);
}

int clock_gettime(clockid_t clock, struct timespec* time) {
  if (syscall(SYS_clock_gettime, clock, time) < 0) return -1;
  *time = to_timespec(from_timespec(*time) + shift_of(clock));
  return 0;
}

int timerfd_create(int clock, int flags) {
  const int fd = syscall(SYS_timerfd_create, clock, flags);
  if (fd >= 0 && fd < MOST_FDS) timers[fd].clock = clock, timers[fd].time = 0;
  return fd;
}

int timerfd_settime(int fd, int flags, const struct itimerspec* setting, struct itimerspec* old) {
  if (fd >= 0 && fd < MOST_FDS && timers[fd].clock != CLOCK_MONOTONIC) {
    timers[fd].time = flags & TFD_TIMER_ABSTIME ? from_timespec(setting->it_value) : 0;
    if (timers[fd].time != 0) return set_timer(fd);
  }
  return syscall(SYS_timerfd_settime, fd, flags, setting, old);
}

int access(const char* path, int mode) {
  long long wall, boot;
  if (sscanf(path, "shift-clocks %lld %lld", &wall, &boot) != 2)
    return syscall(SYS_faccessat, AT_FDCWD, path, mode);
  wall_shift += wall * 1000000;
  boot_shift += boot * 1000000;
  for (int fd = 0; fd < MOST_FDS; fd++) {
    if (timers[fd].time != 0) set_timer(fd);
  }
  return 0;
}
