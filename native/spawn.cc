// Starting a program with vfork(), which costs the same at any heap size. posix_spawn() would too,
// but it has no parent-death signal, and before glibc 2.34 no way to close stray descriptors.
#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include <algorithm>
#include <csignal>
#include <cstring>
#include <mutex>
#include <string>
#include <vector>

#include "child.h"
#include "exports.h"
#include "keeper_link.h"
#include "listing.h"
#include "program.h"
#include "unique_fd.h"

namespace gloop {
namespace {

constexpr long kCloseRange = 436;
constexpr unsigned kCloseRangeCloexec = 1 << 2;

// These match lib/system/calls/processes.ts.
constexpr int kDevNull = -2, kSameAsStdout = -3;

// All that the child needs.
struct Plan {
  Program program;
  std::vector<int> fds;  // For each of the child's descriptors, ours that it copies, or -1.
  // For a tree, the child becomes the keeper: these are the loader, the keeper, and its argument.
  const char* keeper_argv[4];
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

// Marks every descriptor from `first` up as close-on-exec.
void CloseOnExecFrom(int first) {
  if (syscall(kCloseRange, first, ~0u, kCloseRangeCloexec) == 0) return;

  // Before Linux 5.11.
  const UniqueFd listing(open("/proc/self/fd", O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  if (!listing.valid()) {
    rlimit limit{};
    getrlimit(RLIMIT_NOFILE, &limit);
    for (rlim_t fd = first; fd < std::min<rlim_t>(limit.rlim_cur, 1 << 20); fd++)
      fcntl(fd, F_SETFD, FD_CLOEXEC);
    return;
  }
  ForEachNumber(listing.get(), [first](int fd) {
    if (fd >= first) fcntl(fd, F_SETFD, FD_CLOEXEC);
  });
}

bool ArrangeDescriptors(Plan& plan) {
  const int count = static_cast<int>(plan.fds.size());
  // Whatever we still need moves out of the range that is about to be overwritten.
  const auto move_up = [count](int& fd) {
    const int moved = fcntl(fd, F_DUPFD_CLOEXEC, count);
    if (moved >= 0) fd = moved;
    return moved >= 0;
  };
  if (plan.program.report_fd < count && !move_up(plan.program.report_fd)) return false;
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

// It gets no environment, since what is meant for the program, such as LD_PRELOAD, is not meant for it.
[[noreturn]] void BecomeKeeper(Plan& plan) {
  char* const* argv = const_cast<char* const*>(plan.keeper_argv);
  char* const nothing[] = {nullptr};
  execve(argv[1], argv + 1, nothing);
  if (errno == EACCES && access(argv[1], R_OK) == 0) {
    execve(argv[0], argv, nothing);
    errno = EACCES;
  }
  Fail(plan.program, kKeeper);
}

[[noreturn]] void RunChild(Plan& plan) {
  // Every signal is blocked, and stays so until no handler of the parent's is left to run. The raw call
  // also reaches the two signals that the C library reserves, and its zeroed action is the default one.
  const uint64_t default_action[4] = {};
  for (int number = 1; number < NSIG; number++) syscall(SYS_rt_sigaction, number, default_action, nullptr, 8);

  const bool is_keeper = plan.keeper_argv[1] != nullptr;
  if (!is_keeper) EnterSession(plan.program);
  if (!ArrangeDescriptors(plan)) Fail(plan.program, kDescriptors);
  if (is_keeper) BecomeKeeper(plan);
  Become(plan.program);
}

// Never inlined: the child runs on this stack frame, which must hold nothing that the parent needs.
__attribute__((noinline)) int Fork(Plan& plan) {
  const pid_t pid = vfork();
  if (pid == 0) RunChild(plan);
  // The compiler can't know that the branch which never returns has written to `plan`.
  asm volatile("" : : "r"(&plan) : "memory");
  return Checked(pid);
}

int ForkWithSignalsBlocked(Plan& plan) {
  sigset_t all, before;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &before);
  const int pid = Fork(plan);
  pthread_sigmask(SIG_SETMASK, &before, nullptr);
  return pid;
}

// When the child changes its user, the kernel marks the memory that it shares with us as not to be dumped or
// traced. That is right until the child has left it, and would then keep us from our own /proc/self.
int ForkAsAnother(Plan& plan) {
  static std::mutex mutex;
  const std::lock_guard<std::mutex> lock(mutex);
  const bool was_dumpable = prctl(PR_GET_DUMPABLE) == 1;
  const int pid = ForkWithSignalsBlocked(plan);
  if (was_dumpable) prctl(PR_SET_DUMPABLE, 1L);
  return pid;
}

bool AreWellFormed(Ints cells) {
  if (cells.size * sizeof(int32_t) < sizeof(Settings)) return false;
  const auto& settings = *reinterpret_cast<Settings*>(cells.data);
  // The kernel takes an id of -1 for "leave it as it is".
  return settings.group_count >= 0 && settings.limit_count >= 0 && settings.uid != -1 && settings.gid != -1 &&
         sizeof settings + settings.group_count * sizeof(int32_t) + settings.limit_count * sizeof(Limit) <=
             cells.size * sizeof(int32_t);
}

// Puts a blocking descriptor in the place of each standard stream. Returns false if /dev/null won't open.
bool ResolveStreams(Plan& plan, BlockingClaim& claim, UniqueFd (&opened)[3]) {
  for (int target = 0; target <= STDERR_FILENO; target++) {
    int& source = plan.fds[target];
    if (source == kDevNull) {
      opened[target].Reset(source = open("/dev/null", O_RDWR | O_CLOEXEC));
      if (source < 0) return false;
    } else if (source == kSameAsStdout) {
      source = plan.fds[STDOUT_FILENO];
    } else if ((plan.program.settings->own_streams & 1 << target) == 0) {
      source = claim.Blocking(source, opened[target]);
    }
  }
  return true;
}

std::string PackEnvironment() {
  std::string packed;
  for (char** entry = environ; entry != nullptr && *entry != nullptr; entry++)
    packed.append(*entry, strlen(*entry) + 1);
  return packed;
}

// Reads until the program has started or failed, and returns minus errno if it couldn't.
int AwaitStart(int reader, Report& report) {
  for (Report next;;) {
    const int count = Retried([&] { return read(reader, &next, sizeof next); });
    if (count != sizeof next) return std::min(count, 0);
    report = next;
    if (report.error != 0) return 0;
  }
}

// Returns the pid of our child, or minus errno with the step that failed in the settings. For a tree that
// child is the keeper, and the settings get the program's pid and the keeper's socket.
int Spawn(State& state, Bytes paths, Bytes argv, Bytes env, Bytes cwd, Ints fds, Ints cells) {
  // A copy, since another thread could change the counts in a shared array.
  std::vector<int32_t> copy(cells.data, cells.data + cells.size);
  const Ints checked{copy.data(), copy.size()};
  if (!AreWellFormed(checked) || fds.size <= STDERR_FILENO || fds.size > 1 << 20) return -EINVAL;
  const Settings& settings = *reinterpret_cast<Settings*>(checked.data);
  Settings& results = *reinterpret_cast<Settings*>(cells.data);
  results.failed_step = kStart;
  const bool is_tree = (settings.flags & kTree) != 0;
  const bool inherits = (settings.flags & kInheritEnvironment) != 0;

  // A failure comes back through memory, which emulators don't share, and through a pipe, which can fail.
  int ends[2];
  if (pipe2(ends, O_CLOEXEC) < 0) return -errno;
  UniqueFd reader(ends[0]), writer(ends[1]);
  const std::vector<char*> path_list = Split(paths), argv_list = Split(argv), env_list = Split(env);
  if (argv_list[0] == nullptr) return -EINVAL;
  Plan plan{{path_list.data(),
             argv_list.data(),
             inherits ? environ : env_list.data(),
             Split(cwd)[0],
             &settings,
             settings.terminal,
             settings.death_signal,
             settings.death_signal != 0 ? getpid() : 0,
             writer.get(),
             {}},
            {fds.data, fds.data + fds.size},
            {}};

  BlockingClaim claim;
  UniqueFd opened[3];
  if (!ResolveStreams(plan, claim, opened)) {
    results.failed_step = kNullDevice;
    return -errno;
  }

  int socket = -1;
  UniqueFd keepers_socket;
  const auto hang_up = [&socket] { UniqueFd(std::exchange(socket, -1)).Reset(); };
  const std::string first_keeper_fd = std::to_string(fds.size);
  if (is_tree) {
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) < 0) return -errno;
    socket = ends[0];
    keepers_socket.Reset(ends[1]);
    plan.fds.insert(plan.fds.end(), {ends[1], writer.get(), settings.terminal});
    plan.keeper_argv[0] = LoaderPath();
    plan.keeper_argv[1] = KeeperPath();
    plan.keeper_argv[2] = first_keeper_fd.c_str();
  }

  const bool changes_user = !is_tree && (settings.flags & (kSetsUid | kSetsGid)) != 0;
  const int pid = changes_user ? ForkAsAnother(plan) : ForkWithSignalsBlocked(plan);
  if (pid < 0) return hang_up(), pid;
  writer.Reset();
  keepers_socket.Reset();

  Report& report = plan.program.failure;
  int send_result = 0;
  if (is_tree && report.error == 0) {
    std::string ours = inherits ? PackEnvironment() : "";
    if (inherits) env = {reinterpret_cast<uint8_t*>(ours.data()), ours.size()};
    send_result = SendJob(socket, checked, {paths, argv, env, cwd});
    // The keeper would go on waiting for the rest.
    if (send_result < 0) hang_up();
  }
  const int read_result = AwaitStart(reader.get(), report);
  if (is_tree) {
    // EPIPE and ECONNRESET only say that the keeper has gone, and it may have said why.
    const bool has_gone = send_result == -EPIPE || send_result == -ECONNRESET;
    if (send_result < 0 && !has_gone) report = {0, kStart, -send_result};
    if (report.error == 0 && read_result < 0) report = {0, kStart, -read_result};
    if (report.error == 0 && report.pid == 0) report = {0, kKeeper, ENOEXEC};
  }
  if (report.error != 0) {
    hang_up();
    Retried([&] { return waitpid(pid, nullptr, 0); });
    results.failed_step = report.step;
    return -report.error;
  }
  AdoptChild(state, pid, std::move(claim));
  results.program = is_tree ? report.pid : pid;
  results.keeper_socket = state.Own(socket);
  return pid;
}

}  // namespace

void ExportSpawn(Exports& exports) {
  exports.Add<Spawn>("spawn");
  ExportKeeper(exports);
}

}  // namespace gloop
