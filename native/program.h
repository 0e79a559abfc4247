// What a new process does to become a program. The addon and the keeper share it, and the messages that pass
// between them.
#pragma once

#include <sys/resource.h>
#include <sys/types.h>

#include <cstdint>

namespace gloop {

// These four match lib/system/calls/processes.ts, which says what each means.
struct Settings {
  int32_t flags, death_signal, terminal;
  int32_t failed_step, program, keeper_socket;
  int32_t own_streams, uid, gid, umask, nice, grace, group_count, limit_count;
  // The groups follow, and then the limits.
};
enum Flag {
  kNewGroup = 1,
  kNewSession = 2,
  kInheritEnvironment = 4,
  kTree = 8,
  kSetsUid = 16,
  kSetsGid = 32,
  kSetsGroups = 64,
  kSetsUmask = 128,
  kSetsNice = 256,
};
enum Step {
  kStart,
  kSetUp,
  kDescriptors,
  kDirectory,
  kExecute,
  kNullDevice,
  kKeeper,
  kProc,
  kAdopt,
  kNice,
  kGroups,
  kGid,
  kUid,
  kFirstLimit,
};
struct Limit {
  int32_t resource;
  uint32_t soft_low, soft_high, hard_low, hard_high;
};

// What comes through the pipe that closes when the program has started. The keeper sends the pid, and whoever
// fails sends the rest.
struct Report {
  int32_t pid, step, error;
};

// All is made beforehand: a child of vfork() shares our memory, so it must not allocate or lock.
struct Program {
  char *const *paths, *const *argv, *const *env;
  const char* cwd;
  const Settings* settings;
  int terminal;  // What becomes its controlling terminal, or -1.
  int death_signal;
  pid_t parent;
  int report_fd;
  Report failure;
};

// Reports errno, and ends the process.
[[noreturn]] void Fail(Program& program, int step);

// Gives this process its session or group, and its terminal.
void EnterSession(Program& program);

// Does the rest, once the descriptors are in place.
[[noreturn]] void Become(Program& program);

// What the keeper reads first from its socket. The settings follow, and then each list of strings.
struct Job {
  // A new one for each change to these messages, since the package may be replaced under a running process.
  static constexpr uint32_t kVersion = 1;
  uint32_t version, settings_size, paths_size, argv_size, env_size, cwd_size;
};

// The keeper's own descriptors come after the program's, from the number that is its last argument.
enum KeeperFd { kSocketFd, kReportFd, kTerminalFd, kKeeperFdCount };

// Each later byte to the keeper is a signal for the whole tree. This bit adds that the tree is to end.
constexpr uint8_t kStopRequest = 0x80;

// The keeper's exit code when all that is left is another user's.
constexpr int kOutOfReach = 3;

// How a child ended. lib/sources/process-usage.ts reads it.
struct Ending {
  int32_t status, is_last;  // The second is the keeper's word that the tree is empty.
  int32_t user_seconds, user_microseconds, system_seconds, system_microseconds, peak_kib;

  static Ending Of(int status, const rusage& usage) {
    const auto narrow = [](long number) {
      return number < INT32_MAX ? static_cast<int32_t>(number) : INT32_MAX;
    };
    return {status,
            0,
            narrow(usage.ru_utime.tv_sec),
            narrow(usage.ru_utime.tv_usec),
            narrow(usage.ru_stime.tv_sec),
            narrow(usage.ru_stime.tv_usec),
            narrow(usage.ru_maxrss)};
  }
};

}  // namespace gloop
