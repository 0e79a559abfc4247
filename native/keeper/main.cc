// gloop-keeper: the program that stands between gloop and a job that has `tree`.
//
// It starts the job's program, adopts every orphan below it, and passes signals on to them all. It exits when
// none is left. When its socket closes, gloop's thread or process has ended, and it kills them.
// It is a program of its own because a fork would copy Node's heap, and die with Node under the OOM killer.
// Every signal stays blocked, as gloop left them, so that only SIGKILL ends it.
#include <fcntl.h>
#include <poll.h>
#include <sys/prctl.h>
#include <sys/ptrace.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <sys/wait.h>

#include <csignal>
#include <cstdlib>
#include <ctime>

#include "../listing.h"
#include "../program.h"
#include "../unique_fd.h"
#include "descendants.h"

namespace gloop {
namespace {

long NowMs() {
  timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * 1000 + now.tv_nsec / 1'000'000;
}

class Keeper {
 public:
  explicit Keeper(int first_fd) : first_fd_(first_fd), socket_(first_fd + kSocketFd) {
    program_.report_fd = first_fd + kReportFd;
  }

  [[noreturn]] void Run() {
    ReadJob();
    Start();
    for (int timeout = -1;;) {
      pollfd fds[] = {{child_signals_, POLLIN, 0}, {socket_, POLLIN, 0}};
      poll(fds, 2, timeout);
      if (fds[1].revents != 0) ReadRequests();
      if (kill_time_ >= 0 && TimeLeft() == 0) is_killing_ = true;
      const bool has_reaped = fds[0].revents != 0 && Reap();
      timeout = kill_time_ < 0 || is_killing_ ? -1 : TimeLeft();
      // Whoever a walk misses has an ancestor that it didn't miss, whose end brings the next walk.
      if (is_killing_) {
        const Tally tally = SignalDescendants(SIGKILL, Whom::kAll, is_tracer_);
        if (tally.refused > 0 && tally.signalled == 0) Reap(), _exit(kOutOfReach);
        // What ends below another user's process is not announced.
        if (tally.refused > 0) timeout = 20;
      } else if (stop_signal_ != 0 && has_reaped) {
        SignalDescendants(stop_signal_, Whom::kNewOrphans, is_tracer_);
      }
    }
  }

 private:
  int TimeLeft() const {
    const long left = kill_time_ - NowMs();
    return left > 0 ? static_cast<int>(left) : 0;
  }

  char* Receive(size_t size) {
    char* bytes = static_cast<char*>(malloc(size + 1));
    if (bytes == nullptr) Fail(program_, kKeeper);
    for (size_t done = 0; done < size;) {
      const int count = Retried([&] { return read(socket_, bytes + done, size - done); });
      if (count == 0) errno = EPIPE;
      if (count <= 0) Fail(program_, kKeeper);
      done += count;
    }
    return bytes;
  }

  char** ReceiveStrings(size_t size) {
    char* bytes = Receive(size);
    size_t count = 0;
    for (size_t at = 0; at < size; at++) count += bytes[at] == 0;
    char** strings = static_cast<char**>(calloc(count + 1, sizeof(char*)));
    if (strings == nullptr) Fail(program_, kKeeper);
    for (size_t index = 0; index < count; bytes += strlen(bytes) + 1) strings[index++] = bytes;
    return strings;
  }

  void ReadJob() {
    const Job& job = *reinterpret_cast<Job*>(Receive(sizeof(Job)));
    errno = EPROTO;
    if (job.version != Job::kVersion) Fail(program_, kKeeper);
    program_.settings = reinterpret_cast<Settings*>(Receive(job.settings_size));
    program_.paths = ReceiveStrings(job.paths_size);
    program_.argv = ReceiveStrings(job.argv_size);
    program_.env = ReceiveStrings(job.env_size);
    program_.cwd = ReceiveStrings(job.cwd_size)[0];
    program_.terminal = program_.settings->terminal < 0 ? -1 : first_fd_ + kTerminalFd;
    program_.death_signal = SIGKILL;
    program_.parent = getpid();
  }

  void Start() {
    prctl(PR_SET_NAME, "gloop-keeper");
    // A keeper that has been stopped must still see gloop's end.
    prctl(PR_SET_PDEATHSIG, SIGCONT);
    // gVisor had no subreapers until 2023. Tracing also follows every fork, but shuts debuggers out.
    is_tracer_ = prctl(PR_SET_CHILD_SUBREAPER, 1L, 0L, 0L, 0L) < 0;
    if (is_tracer_ && errno != EINVAL) Fail(program_, kAdopt);
    for (int fd = first_fd_; fd < first_fd_ + kKeeperFdCount; fd++) fcntl(fd, F_SETFD, FD_CLOEXEC);

    int gate[2];
    if (pipe2(gate, O_CLOEXEC) < 0 || (pid_ = fork()) < 0) Fail(program_, kStart);
    if (pid_ == 0) RunProgram(gate);
    for (int fd = 0; fd < first_fd_; fd++) {
      if (fd != gate[1]) close(fd);
    }
    if (gate[0] >= first_fd_) close(gate[0]);
    if (program_.terminal >= 0) close(program_.terminal);
    if (const int step = Prepare()) {
      const int error = errno;
      kill(pid_, SIGKILL);
      waitpid(pid_, nullptr, 0);
      errno = error;
      Fail(program_, step);
    }
    // From here on spawn() waits only for the program, which may do anything to the keeper.
    close(program_.report_fd);
    [[maybe_unused]] const long result = write(gate[1], "", 1);
    close(gate[1]);
  }

  // The child waits at the gate until the keeper is ready to look after it.
  [[noreturn]] void RunProgram(const int gate[2]) {
    close(gate[1]);
    char byte;
    errno = ECHILD;
    if (Retried([&] { return read(gate[0], &byte, 1); }) != 1) Fail(program_, kKeeper);
    EnterSession(program_);
    Become(program_);
  }

  // Returns the step that failed, or 0.
  int Prepare() {
    // It leaves gloop's group, which may be killed as a whole. A parent in another session has no bearing on
    // job control, but would make an orphan of a group that the program leads.
    // gVisor, which lacks this file, deadlocks on a setsid() that leaves a child in an orphaned group.
    const bool stays_in_session = (program_.settings->flags & (kNewGroup | kNewSession)) == kNewGroup ||
                                  access("/proc/self/personality", F_OK) < 0;
    if ((stays_in_session ? setpgid(0, 0) : setsid()) < 0 || chdir("/") < 0) return kKeeper;
    // A walk has a descriptor open for each level.
    rlimit files{};
    getrlimit(RLIMIT_NOFILE, &files);
    files.rlim_cur = files.rlim_max;
    setrlimit(RLIMIT_NOFILE, &files);
    if (!OpenProc()) return kProc;

    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGCHLD);
    if ((child_signals_ = signalfd(-1, &signals, SFD_NONBLOCK)) < 0) return kKeeper;
    constexpr long kFollowAll = PTRACE_O_TRACEFORK | PTRACE_O_TRACEVFORK | PTRACE_O_TRACECLONE;
    if (is_tracer_ && ptrace(PTRACE_SEIZE, pid_, 0L, kFollowAll) < 0) return kAdopt;
    const Report started{pid_, 0, 0};
    return write(program_.report_fd, &started, sizeof started) < 0 ? kKeeper : 0;
  }

  void ReadRequests() {
    uint8_t requests[256];
    const int count = Retried([&] { return read(socket_, requests, sizeof requests); });
    for (int index = 0; index < count; index++) {
      const int signal = requests[index] & ~kStopRequest;
      if (signal == SIGKILL) {
        is_killing_ = true;
      } else if (signal == requests[index]) {
        SignalDescendants(signal, Whom::kAll, is_tracer_);
      } else {
        SignalDescendants(stop_signal_ = signal, Whom::kAllAndWake, is_tracer_);
      }
    }
    if (count > 0) return;
    socket_ = -1;
    const Settings& settings = *program_.settings;
    const bool has_grace = settings.death_signal != 0 && settings.death_signal != SIGKILL;
    kill_time_ = NowMs() + (has_grace ? settings.grace : 0);
    if (has_grace) SignalDescendants(stop_signal_ = settings.death_signal, Whom::kAllAndWake, is_tracer_);
  }

  // Lets a traced process go on as it would have with no tracer.
  static void Resume(pid_t pid, int status) {
    const long signal = WSTOPSIG(status);
    const int event = status >> 16;
    if (event == PTRACE_EVENT_STOP && signal != SIGTRAP) {
      ptrace(PTRACE_LISTEN, pid, 0L, 0L);
    } else {
      ptrace(PTRACE_CONT, pid, 0L, event == 0 ? signal : 0L);
    }
  }

  // Returns whether anyone has ended, and exits if all have.
  bool Reap() {
    signalfd_siginfo info;
    [[maybe_unused]] const long result = read(child_signals_, &info, sizeof info);
    Ending ending{-1, 0, 0, 0, 0, 0, 0};
    bool has_reaped = false;
    int status;
    rusage usage;
    pid_t pid;
    // A process that keeps forking could keep this busy for ever, so the requests get a turn too.
    for (int left = 1024; left > 0 && (pid = wait4(-1, &status, WNOHANG | __WALL, &usage)) > 0; left--) {
      if (left == 1) kill(getpid(), SIGCHLD);
      if (WIFSTOPPED(status)) {
        Resume(pid, status);
        continue;
      }
      has_reaped = true;
      if (pid != pid_) continue;
      ending = Ending::Of(status, usage);
      pid_ = 0;
    }
    ending.is_last = pid < 0;
    if (ending.status >= 0) send(socket_, &ending, sizeof ending, MSG_NOSIGNAL);
    if (ending.is_last) _exit(0);
    return has_reaped;
  }

  const int first_fd_;
  int socket_;  // -1 once gloop has gone.
  int child_signals_ = -1;
  Program program_{};
  pid_t pid_ = 0;  // The program's, until it is reaped.
  bool is_tracer_ = false;
  int stop_signal_ = 0;  // What the tree has been asked to end with.
  long kill_time_ = -1;
  bool is_killing_ = false;
};

}  // namespace
}  // namespace gloop

int main(int argc, char** argv) {
  const char* argument = argc == 2 ? argv[1] : "";
  const int first_fd = gloop::TakeNumber(argument);
  if (first_fd > STDERR_FILENO) gloop::Keeper(first_fd).Run();
  constexpr char kUsage[] = "gloop-keeper is started by gloop's spawn(), for a job that has `tree`.\n";
  return write(STDERR_FILENO, kUsage, sizeof kUsage - 1) < 0 ? 1 : 2;
}
