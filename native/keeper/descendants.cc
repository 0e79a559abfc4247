// A walk down the tree in /proc.
//
// A list of children only suggests pids, since any of them may be another's a moment later. So each process's
// folder is opened, which stands for that process for good. Its parent is read through the folder, and the
// signal is sent through it. What the keeper itself waits for keeps its pid, since nothing is reaped in a
// walk.
#include "descendants.h"

#include <fcntl.h>
#include <sys/wait.h>

#include <csignal>
#include <cstdio>
#include <cstdlib>

#include "../listing.h"
#include "../unique_fd.h"

namespace gloop {
namespace {

constexpr long kPidfdSendSignal = 424;
constexpr int kPidLimit = 1 << 22;
// For the sake of the stack. A SIGKILL brings what is deeper up to the top.
constexpr int kDeepest = 10'000;
// How often a walk looks again for children that were orphaned behind its back.
constexpr int kMostRounds = 4;

int proc = -1;
pid_t self;         // As /proc has it.
bool has_our_pids;  // Not so where /proc is that of an outer pid namespace.

// The keeper has no C++ library, which would double the time that it takes to start.
template <typename T>
class List {
 public:
  List() = default;
  List(const List&) = delete;
  ~List() { free(items_); }

  // Without memory the item is left out, for a later walk to find.
  void Add(T item) {
    if (size_ == room_) {
      void* grown = realloc(items_, (2 * room_ + 16) * sizeof(T));
      if (grown == nullptr) return;
      items_ = static_cast<T*>(grown);
      room_ = 2 * room_ + 16;
    }
    items_[size_++] = item;
  }
  const T* begin() const { return items_; }
  const T* end() const { return items_ + size_; }

 private:
  T* items_ = nullptr;
  size_t size_ = 0, room_ = 0;
};

// Only the pages that are used take memory.
class PidSet {
 public:
  ~PidSet() { Clear(); }

  void Clear() {
    free(bits_);
    bits_ = nullptr;
  }
  bool Has(pid_t pid) const {
    return bits_ != nullptr && pid < kPidLimit && (bits_[pid / 8] & 1 << pid % 8) != 0;
  }
  void Add(pid_t pid) {
    if (bits_ == nullptr) bits_ = static_cast<uint8_t*>(calloc(kPidLimit / 8, 1));
    if (bits_ != nullptr && pid < kPidLimit) bits_[pid / 8] |= 1 << pid % 8;
  }

 private:
  uint8_t* bits_ = nullptr;
};

int OpenIn(int folder, pid_t pid, const char* rest = "") {
  char path[32];
  snprintf(path, sizeof path, "%d%s", pid, rest);
  return openat(folder, path, O_RDONLY | O_CLOEXEC);
}

struct Facts {
  pid_t parent = -1;  // That stays for a process that has been reaped, or is hidden.
  bool is_zombie = false;
};

Facts ReadFacts(int folder) {
  const UniqueFd file(openat(folder, "stat", O_RDONLY | O_CLOEXEC));
  char text[512] = {};
  if (read(file.get(), text, sizeof text - 1) <= 0) return {};
  // The name before it may hold anything.
  const char* field = strrchr(text, ')');
  if (field == nullptr || strlen(field) < 5) return {};
  const char state = field[2];
  field += 4;
  const pid_t parent = TakeNumber(field);
  // The number of threads is 16 fields on. A process shows as a zombie once its main thread has exited.
  for (int spaces = 0; spaces < 16 && *field != 0; field++) spaces += *field == ' ';
  return {parent, state == 'Z' && TakeNumber(field) <= 1};
}

// Whether it is a child of the keeper, or traced by it.
bool IsWaitable(pid_t pid) {
  siginfo_t info;
  return has_our_pids && waitid(P_PID, pid, &info, WEXITED | WNOHANG | WNOWAIT) == 0;
}

// Adds the numbers in a `children` file.
void ReadPids(int file, List<pid_t>& pids) {
  char text[4096];
  pid_t pid = 0;
  for (long size; (size = read(file, text, sizeof text)) > 0;) {
    for (long at = 0; at < size; at++) {
      if (text[at] >= '0' && text[at] <= '9') {
        pid = pid * 10 + (text[at] - '0');
      } else if (pid != 0) {
        pids.Add(pid);
        pid = 0;
      }
    }
  }
}

class Walk {
 public:
  Walk(int signal, bool wakes, bool is_tracer, PidSet& reached)
      : signal_(signal), wakes_(wakes), is_tracer_(is_tracer), reached_(reached) {}

  Tally tally;

  // Returns whether it found anyone new.
  bool FromTheTop() {
    const int before = visits_;
    List<pid_t> tops;
    const UniqueFd tasks(OpenIn(proc, self, "/task"));
    const UniqueFd children(is_tracer_ ? -1 : OpenIn(tasks.get(), self, "/children"));
    scans_ = !children.valid();
    if (scans_) {
      Scan(tops);
    } else {
      ReadPids(children.get(), tops);
    }
    for (const pid_t pid : tops) Visit(pid, self, -1, 0);
    return visits_ > before;
  }

 private:
  struct Link {
    pid_t pid, parent;
  };

  // For a kernel that has no `children` files: this costs in proportion to the machine's processes.
  void Scan(List<pid_t>& tops) {
    const UniqueFd listing(openat(proc, ".", O_RDONLY | O_CLOEXEC));
    ForEachNumber(listing.get(), [&](pid_t pid) {
      if (reached_.Has(pid) || (is_tracer_ && !IsWaitable(pid))) return;
      const pid_t parent = ReadFacts(UniqueFd(OpenIn(proc, pid)).get()).parent;
      if (is_tracer_ ? !IsWaitable(parent) : parent == self) return tops.Add(pid);
      links_.Add({pid, parent});
    });
  }

  void ListChildren(pid_t pid, int folder, List<pid_t>& children) {
    if (scans_) {
      for (const Link& link : links_) {
        if (link.parent == pid) children.Add(link.pid);
      }
      return;
    }
    const UniqueFd tasks(openat(folder, "task", O_RDONLY | O_CLOEXEC));
    ForEachNumber(tasks.get(), [&](pid_t thread) {
      ReadPids(UniqueFd(OpenIn(tasks.get(), thread, "/children")).get(), children);
    });
  }

  void Visit(pid_t pid, pid_t parent, int parent_folder, int depth) {
    if (reached_.Has(pid) || depth > kDeepest) return;
    const UniqueFd folder(OpenIn(proc, pid));
    const Facts facts = ReadFacts(folder.get());
    // The parent's pid is proof only if the parent was still there afterwards. If not, the child has moved
    // up.
    const bool is_below = facts.parent == parent && (parent == self || ReadFacts(parent_folder).parent >= 0);
    const bool is_waitable = IsWaitable(pid);
    if (!is_below && !is_waitable && ReadFacts(folder.get()).parent != self) return;
    reached_.Add(pid);
    visits_++;

    // Parents go first, or a shell would see its command end and start the next.
    List<pid_t> children;
    ListChildren(pid, folder.get(), children);
    const int result = Send(pid, folder.get(), is_waitable, signal_);
    if (wakes_) Send(pid, folder.get(), is_waitable, SIGCONT);
    if (!facts.is_zombie) (result == -EPERM ? tally.refused : tally.signalled)++;
    for (const pid_t child : children) Visit(child, pid, folder.get(), depth + 1);
  }

  static int Send(pid_t pid, int folder, bool is_waitable, int signal) {
    if (is_waitable) return Checked(kill(pid, signal));
    const int result = Checked(syscall(kPidfdSendSignal, folder, signal, nullptr, 0));
    if (result == 0 || result == -ESRCH || !has_our_pids) return result;
    // Before Linux 5.1, or in a sandbox, there is only the pid. SIGKILL can wait until the process is the
    // keeper's own, unless its parent is out of reach. Other signals go right after one more look.
    const Facts facts = ReadFacts(folder);
    if (facts.parent < 0) return -ESRCH;
    return signal == SIGKILL && kill(facts.parent, 0) == 0 ? 0 : Checked(kill(pid, signal));
  }

  const int signal_;
  const bool wakes_, is_tracer_;
  PidSet& reached_;
  bool scans_ = false;
  List<Link> links_;
  int visits_ = 0;
};

}  // namespace

bool OpenProc() {
  proc = open("/proc", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  char name[16] = {};
  if (proc < 0 || readlinkat(proc, "self", name, sizeof name - 1) < 0) return false;
  const char* digits = name;
  self = TakeNumber(digits);
  has_our_pids = self == getpid();
  return true;
}

Tally SignalDescendants(int signal, Whom whom, bool is_tracer) {
  // Those that have been asked to end.
  static PidSet asked;
  PidSet reached;
  if (whom == Whom::kAllAndWake) asked.Clear();
  Walk walk(signal, whom != Whom::kAll, is_tracer, whom == Whom::kAll ? reached : asked);
  for (int round = 0; round < kMostRounds && walk.FromTheTop();) round++;
  return walk.tally;
}

}  // namespace gloop
