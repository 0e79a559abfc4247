// The steps between a fork and a program. They use the kernel's own calls where the C library's would reach
// for the other threads of the parent, whose memory a child of vfork() shares.
#include "program.h"

#include <fcntl.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include <csignal>

#include "unique_fd.h"

namespace gloop {
namespace {

const int32_t* GroupsOf(const Settings& settings) { return reinterpret_cast<const int32_t*>(&settings + 1); }

// Nobody else has these, so their flags are the program's to choose.
void PrepareOwnStreams(Program& program) {
  const Settings& settings = *program.settings;
  for (int fd = 0; fd <= STDERR_FILENO; fd++) {
    if ((settings.own_streams & 1 << fd) == 0) continue;
    if (fcntl(fd, F_SETFL, 0) < 0) Fail(program, kDescriptors);
    // Opening /dev/stdout checks the pipe's mode. A pipe has no path, so this lets no stranger in, and
    // where it is refused the descriptor itself still serves.
    struct stat file;
    if ((settings.flags & kSetsUid) != 0 && syscall(SYS_fstat, fd, &file) == 0 && S_ISFIFO(file.st_mode))
      fchmod(fd, 0666);
  }
}

void SetLimits(Program& program) {
  const Settings& settings = *program.settings;
  const auto* limits = reinterpret_cast<const Limit*>(GroupsOf(settings) + settings.group_count);
  for (int index = 0; index < settings.limit_count; index++) {
    const Limit& limit = limits[index];
    const rlimit values{rlim_t{limit.soft_high} << 32 | limit.soft_low,
                        rlim_t{limit.hard_high} << 32 | limit.hard_low};
    if (setrlimit(limit.resource, &values) < 0) Fail(program, kFirstLimit + index);
  }
  if ((settings.flags & kSetsNice) != 0 && setpriority(PRIO_PROCESS, 0, settings.nice) < 0)
    Fail(program, kNice);
  if ((settings.flags & kSetsUmask) != 0) umask(settings.umask);
}

void SetIdentity(Program& program) {
  const Settings& settings = *program.settings;
  const int32_t uid = settings.uid, gid = settings.gid;
  // The call takes a privilege even when it would change nothing.
  const bool sets_groups =
      (settings.flags & kSetsGroups) != 0 && (settings.group_count > 0 || getgroups(0, nullptr) != 0);
  if (sets_groups && syscall(SYS_setgroups, settings.group_count, GroupsOf(settings)) < 0)
    Fail(program, kGroups);
  if ((settings.flags & kSetsGid) != 0 && syscall(SYS_setresgid, gid, gid, gid) < 0) Fail(program, kGid);
  if ((settings.flags & kSetsUid) == 0) return;
  if (syscall(SYS_setresuid, uid, uid, uid) < 0) Fail(program, kUid);
  // Only a change from root drops these by itself. EINVAL is from a kernel that has none.
  if (prctl(PR_CAP_AMBIENT, PR_CAP_AMBIENT_CLEAR_ALL, 0L, 0L, 0L) < 0 && errno != EINVAL) Fail(program, kUid);
}

// Tries each path as execvp() does, but never hands a file to a shell.
void Execute(const Program& program) {
  int error = ENOENT;
  for (char* const* path = program.paths; *path != nullptr; path++) {
    execve(*path, program.argv, program.env);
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

}  // namespace

void Fail(Program& program, int step) {
  const Report failure = program.failure = {0, step, errno};
  Retried([&] { return write(program.report_fd, &failure, sizeof failure); });
  _exit(127);
}

void EnterSession(Program& program) {
  const Settings& settings = *program.settings;
  if ((settings.flags & kNewSession) != 0) {
    if (setsid() < 0) Fail(program, kSetUp);
  } else if ((settings.flags & kNewGroup) != 0) {
    if (setpgid(0, 0) < 0) Fail(program, kSetUp);
  }
  if (program.terminal < 0) return;
  if (ioctl(program.terminal, TIOCSCTTY, 0) < 0) Fail(program, kSetUp);
  // As at a login. Where that is refused, the program still has its descriptors and /dev/tty.
  if ((settings.flags & kSetsUid) != 0) [[maybe_unused]]
    const int result = fchown(program.terminal, settings.uid, -1);
}

void Become(Program& program) {
  PrepareOwnStreams(program);
  // Limits come while there is still the right to raise them, and the folder once there is no right left
  // that the program won't have. A change of user would clear the death signal.
  SetLimits(program);
  SetIdentity(program);
  if (program.death_signal != 0) {
    if (prctl(PR_SET_PDEATHSIG, program.death_signal) < 0) Fail(program, kSetUp);
    if (getppid() != program.parent) _exit(127);
  }
  if (program.cwd != nullptr && chdir(program.cwd) < 0) Fail(program, kDirectory);

  sigset_t none;
  sigemptyset(&none);
  sigprocmask(SIG_SETMASK, &none, nullptr);
  Execute(program);
  Fail(program, kExecute);
}

}  // namespace gloop
