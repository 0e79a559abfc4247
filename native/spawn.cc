// Starting a program with vfork(), which costs the same at any heap size. posix_spawn() would too,
// but it has no parent-death signal, and before glibc 2.34 no way to close stray descriptors.
#include <fcntl.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include <algorithm>
#include <csignal>
#include <cstring>
#include <vector>

#include "child.h"
#include "exports.h"
#include "unique_fd.h"

namespace gloop {
namespace {

constexpr long kCloseRange = 436;
constexpr unsigned kCloseRangeCloexec = 1 << 2;

// These match lib/system/calls/processes.ts.
enum Setting { kFlags, kDeathSignal, kTerminal, kFailedStep, kSettingCount };
enum Flag { kNewGroup = 1, kNewSession = 2, kInheritEnvironment = 4 };
enum Step { kStart, kSetUp, kDescriptors, kDirectory, kExecute, kNullDevice };
constexpr int kDevNull = -2;

struct Failure {
  int step;
  int error;
};

// All that the child needs, made beforehand: it shares our memory, so it must not allocate or lock.
struct Plan {
  std::vector<char*> paths, argv, env;
  const char* cwd;
  std::vector<int> fds;  // For each of the child's descriptors, ours that it copies, or -1.
  int flags;
  int death_signal;
  int terminal;  // What becomes its controlling terminal, or -1.
  pid_t parent;
  int report_fd;
  Failure failure;  // Set by the child.
};

// Points at each of the NUL-terminated strings in `bytes`, and ends the list with null.
std::vector<char*> Split(Bytes bytes) {
  std::vector<char*> strings;
  size_t start = 0;
  for (size_t i = 0; i < bytes.size; i++) {
    if (bytes[i] == 0) strings.push_back(reinterpret_cast<char*>(&bytes[std::exchange(start, i + 1)]));
  }
  strings.push_back(nullptr);
  return strings;
}

[[noreturn]] void Fail(Plan& plan, Step step) {
  const Failure failure = plan.failure = {step, errno};
  Retried([&] { return write(plan.report_fd, &failure, sizeof failure); });
  _exit(127);
}

// Marks every descriptor from `first` up as close-on-exec.
void CloseOnExecFrom(int first) {
  if (syscall(kCloseRange, first, ~0u, kCloseRangeCloexec) == 0) return;

  // Before Linux 5.11. The listing is read raw, since opendir() allocates.
  const UniqueFd listing(open("/proc/self/fd", O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  if (!listing.valid()) {
    rlimit limit{};
    getrlimit(RLIMIT_NOFILE, &limit);
    for (rlim_t fd = first; fd < std::min<rlim_t>(limit.rlim_cur, 1 << 20); fd++)
      fcntl(fd, F_SETFD, FD_CLOEXEC);
    return;
  }
  constexpr size_t kLengthOffset = 16, kNameOffset = 19;  // In a linux_dirent64.
  alignas(8) char entries[2048];
  for (long size; (size = syscall(SYS_getdents64, listing.get(), entries, sizeof entries)) > 0;) {
    uint16_t length;
    for (long at = 0; at < size; at += length) {
      memcpy(&length, entries + at + kLengthOffset, sizeof length);
      int fd = 0;
      for (const char* c = entries + at + kNameOffset; *c >= '0' && *c <= '9'; c++) fd = fd * 10 + (*c - '0');
      if (fd >= first) fcntl(fd, F_SETFD, FD_CLOEXEC);
    }
  }
}

bool ArrangeDescriptors(Plan& plan) {
  const int count = static_cast<int>(plan.fds.size());
  // Whatever we still need moves out of the range that is about to be overwritten.
  const auto move_up = [count](int& fd) {
    const int moved = fcntl(fd, F_DUPFD_CLOEXEC, count);
    if (moved >= 0) fd = moved;
    return moved >= 0;
  };
  if (plan.report_fd < count && !move_up(plan.report_fd)) return false;
  for (int target = 0; target < count; target++) {
    int& source = plan.fds[target];
    if (source >= 0 && source < count && source != target && !move_up(source)) return false;
  }
  for (int target = 0; target < count; target++) {
    const int source = plan.fds[target];
    if (source < 0) {
      close(target);
      continue;
    }
    if ((source == target ? fcntl(target, F_SETFD, 0) : dup2(source, target)) < 0) return false;
  }
  CloseOnExecFrom(count);
  return true;
}

// Tries each path as execvp() does, but never hands a file to a shell.
void Execute(const Plan& plan) {
  char* const* env = (plan.flags & kInheritEnvironment) != 0 ? environ : plan.env.data();
  int error = ENOENT;
  for (char* const* path = plan.paths.data(); *path != nullptr; path++) {
    execve(*path, plan.argv.data(), env);
    switch (errno) {
      case ENOENT:
      case ENOTDIR:
        break;
      case EACCES:
      case ENODEV:  // These three come from network file systems that have gone away.
      case ESTALE:
      case ETIMEDOUT:
        if (error != EACCES) error = errno;
        break;
      default:
        return;
    }
  }
  errno = error;
}

[[noreturn]] void RunChild(Plan& plan) {
  // Every signal is blocked, and stays so until no handler of the parent's is left to run. The raw call
  // also reaches the two signals that the C library reserves, and its zeroed action is the default one.
  const uint64_t default_action[4] = {};
  for (int number = 1; number < NSIG; number++) syscall(SYS_rt_sigaction, number, default_action, nullptr, 8);

  if ((plan.flags & kNewSession) != 0) {
    if (setsid() < 0) Fail(plan, kSetUp);
  } else if ((plan.flags & kNewGroup) != 0) {
    if (setpgid(0, 0) < 0) Fail(plan, kSetUp);
  }
  if (plan.terminal >= 0 && ioctl(plan.terminal, TIOCSCTTY, 0) < 0) Fail(plan, kSetUp);
  if (plan.death_signal != 0) {
    if (prctl(PR_SET_PDEATHSIG, plan.death_signal) < 0) Fail(plan, kSetUp);
    if (getppid() != plan.parent) _exit(127);
  }
  if (!ArrangeDescriptors(plan)) Fail(plan, kDescriptors);
  if (plan.cwd != nullptr && chdir(plan.cwd) < 0) Fail(plan, kDirectory);

  sigset_t none;
  sigemptyset(&none);
  sigprocmask(SIG_SETMASK, &none, nullptr);
  Execute(plan);
  Fail(plan, kExecute);
}

// Never inlined: the child runs on this stack frame, which must hold nothing that the parent needs.
__attribute__((noinline)) int Fork(Plan& plan) {
  const pid_t pid = vfork();
  if (pid == 0) RunChild(plan);
  // The compiler can't know that the branch which never returns has written to `plan`.
  asm volatile("" : : "r"(&plan) : "memory");
  return Checked(pid);
}

// Returns the pid, or minus errno with the step that failed in `settings`.
int Spawn(State& state, Bytes paths, Bytes argv, Bytes env, Bytes cwd, Ints fds, Ints settings) {
  if (settings.size < kSettingCount || fds.size > 1 << 20) return -EINVAL;
  settings[kFailedStep] = kStart;

  // A failure comes back through memory, which emulators don't share, and through a pipe, which can fail.
  int ends[2];
  if (pipe2(ends, O_CLOEXEC) < 0) return -errno;
  UniqueFd reader(ends[0]), writer(ends[1]);
  Plan plan{Split(paths),
            Split(argv),
            Split(env),
            Split(cwd)[0],
            {fds.data, fds.data + fds.size},
            settings[kFlags],
            settings[kDeathSignal],
            settings[kTerminal],
            getpid(),
            writer.get(),
            {}};
  if (plan.argv[0] == nullptr) return -EINVAL;

  BlockingClaim claim;
  UniqueFd opened[3];
  for (size_t target = 0; target < std::min(std::size(opened), plan.fds.size()); target++) {
    int& source = plan.fds[target];
    if (source != kDevNull) {
      source = claim.Blocking(source, opened[target]);
      continue;
    }
    opened[target].Reset(source = open("/dev/null", O_RDWR | O_CLOEXEC));
    if (source >= 0) continue;
    settings[kFailedStep] = kNullDevice;
    return -errno;
  }

  sigset_t all, before;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &before);
  const int pid = Fork(plan);
  pthread_sigmask(SIG_SETMASK, &before, nullptr);
  if (pid < 0) return pid;

  writer.Reset();
  Failure& failure = plan.failure;
  Retried([&] { return read(reader.get(), &failure, sizeof failure); });
  if (failure.error != 0) {
    Retried([&] { return waitpid(pid, nullptr, 0); });
    settings[kFailedStep] = failure.step;
    return -failure.error;
  }
  AdoptChild(state, pid, std::move(claim));
  return pid;
}

}  // namespace

void ExportSpawn(Exports& exports) { exports.Add<Spawn>("spawn"); }

}  // namespace gloop
