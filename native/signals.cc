// Unix signals, for any thread, whether Node's loop is running or not.
//
// libuv decides when a signal is caught, so that process.on() goes on working: we hold one of its handles,
// on a private loop. But libuv queues each arrival in a pipe, where a flood of one signal leaves no room for
// another. So a handler of ours goes in front of libuv's, and keeps a flag for each signal.
#include <sched.h>
#include <sys/eventfd.h>

#include <atomic>
#include <cerrno>
#include <csignal>
#include <mutex>

#include "exports.h"
#include "shared.h"
#include "standard_fds.h"
#include "unique_fd.h"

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

// The inboxes that want any signal, and the handlers that come after ours.
class Audience {
 public:
  // Changes it, with no handler running. One that interrupted this thread would wait for the lock for ever.
  template <typename Change>
  void Edit(Change change) {
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    Lock();
    change();
    Unlock();
    pthread_sigmask(SIG_SETMASK, &before, nullptr);
  }

  // The signal handler. All signals are blocked while it runs.
  void Handle(int number, pid_t sender) {
    Lock();
    Announce(number, sender);
    const sighandler_t next = libuv_handlers[number];
    Unlock();
    if (next != nullptr) next(number);
  }

  void Announce(int number, pid_t sender) {
    for (Inbox* inbox = inboxes_; inbox != nullptr; inbox = inbox->next) {
      if ((inbox->wanted & BitOf(number)) == 0) continue;
      int none = 0;
      inbox->senders[number].compare_exchange_strong(none, sender + 1);
      if (inbox->arrived.fetch_or(BitOf(number)) == 0)
        Retried([&] { return eventfd_write(inbox->doorbell, 1); });
    }
  }

  void SetWanted(Inbox& inbox, uint64_t wanted) {
    Inbox** link = &inboxes_;
    while (*link != nullptr && *link != &inbox) link = &(*link)->next;
    if (*link == nullptr) inbox.next = nullptr;
    *link = wanted != 0 ? &inbox : inbox.next;
    inbox.wanted = wanted;
    inbox.arrived &= wanted;
  }

  sighandler_t libuv_handlers[kLastSignal + 1]{};

 private:
  void Lock() {
    while (is_locked_.exchange(true, std::memory_order_acquire)) sched_yield();
  }

  void Unlock() { is_locked_.store(false, std::memory_order_release); }

  Inbox* inboxes_ = nullptr;
  std::atomic<bool> is_locked_{false};
};

// Only that of the copy which made the Catcher is used.
Audience audience;

void OnSignal(int number, siginfo_t* info, void*) {
  const int saved = errno;
  const bool has_sender = info->si_code == SI_USER || info->si_code == SI_QUEUE || info->si_code == SI_TKILL;
  audience.Handle(number, has_sender ? info->si_pid : 0);
  errno = saved;
}

struct sigaction ActionOf(int number) {
  struct sigaction action = {};
  sigaction(number, nullptr, &action);
  return action;
}

// Whether it has the form of libuv's. It is not, if something has replaced that under a process.on()
// listener.
bool IsLibuvs(const struct sigaction& action) {
  return (action.sa_flags & (SA_RESTART | SA_SIGINFO | SA_RESETHAND)) == SA_RESTART &&
         action.sa_handler != SIG_DFL && action.sa_handler != SIG_IGN;
}

// Catches each signal for as long as any inbox wants it. Shared between copies.
class Catcher {
 public:
  virtual int Start(Inbox& inbox, int number) {
    const std::lock_guard<std::mutex> lock(mutex_);
    Catch& caught = catches_[number];
    const bool is_held = caught.users > 0;
    if ((inbox.wanted & BitOf(number)) == 0) caught.users++;
    audience.Edit([&] { audience.SetWanted(inbox, inbox.wanted | BitOf(number)); });
    if (is_held) {
      // Something may have taken the signal meanwhile, as vm's breakOnSigint does.
      Install(number);
      return 0;
    }
    const int error = Hold(caught, number);
    if (error != 0) Leave(inbox, number);
    return error;
  }

  virtual void Stop(Inbox& inbox, int number) {
    const std::lock_guard<std::mutex> lock(mutex_);
    if (catches_[number].users == 1) Release(catches_[number], number);
    Leave(inbox, number);
  }

 private:
  struct Catch {
    int users = 0;
    uv_signal_t handle{};
    bool has_fired = false, is_closed = false;
    // What ours is in front of.
    struct sigaction behind = {};
    // libuv leaves the default action after its last handle. Node had something else in place for some
    // signals: it ignores SIGPIPE, and resets the terminal before it dies of SIGINT.
    struct sigaction original = {};
  };

  static void Install(int number) {
    struct sigaction action = {};
    action.sa_sigaction = OnSignal;
    action.sa_flags = SA_RESTART | SA_SIGINFO;
    sigfillset(&action.sa_mask);
    sigaction(number, &action, nullptr);
  }

  void Leave(Inbox& inbox, int number) {
    catches_[number].users--;
    audience.Edit([&] { audience.SetWanted(inbox, inbox.wanted & ~BitOf(number)); });
  }

  int Hold(Catch& caught, int number) {
    if (const int error = handles_ == 0 ? OpenLoop() : 0) return error;
    handles_++;
    caught.has_fired = caught.is_closed = false;
    caught.handle.data = &caught;
    uv_signal_init(&loop_, &caught.handle);  // Cannot fail: the loop has made its signal pipe already.
    const struct sigaction before = ActionOf(number);
    const auto fire = [](uv_signal_t* handle, int) { static_cast<Catch*>(handle->data)->has_fired = true; };
    if (const int error = uv_signal_start(&caught.handle, fire, number)) {
      CloseHandle(caught);
      return error;
    }
    caught.behind = ActionOf(number);
    if (before.sa_handler != caught.behind.sa_handler) caught.original = before;
    if (IsLibuvs(caught.behind))
      audience.Edit([&] { audience.libuv_handlers[number] = caught.behind.sa_handler; });
    Install(number);
    // For a moment, libuv's handler was alone.
    uv_run(&loop_, UV_RUN_NOWAIT);
    if (caught.has_fired) audience.Edit([&] { audience.Announce(number, 0); });
    return 0;
  }

  void Release(Catch& caught, int number) {
    if (ActionOf(number).sa_sigaction == OnSignal) sigaction(number, &caught.behind, nullptr);
    uv_signal_stop(&caught.handle);
    if (ActionOf(number).sa_handler == SIG_DFL) sigaction(number, &caught.original, nullptr);
    CloseHandle(caught);
  }

  void CloseHandle(Catch& caught) {
    uv_close(reinterpret_cast<uv_handle_t*>(&caught.handle),
             [](uv_handle_t* handle) { static_cast<Catch*>(handle->data)->is_closed = true; });
    while (!caught.is_closed) uv_run(&loop_, UV_RUN_NOWAIT);
    if (--handles_ == 0) uv_loop_close(&loop_);
  }

  int OpenLoop() {
    const int error = uv_loop_init(&loop_);
    // The libuv of Node 20 leaves its epoll descriptor open when it can't get the others.
    if (error != 0 && loop_.backend_fd > STDERR_FILENO) close(loop_.backend_fd);
    return error;
  }

  std::mutex mutex_;
  Catch catches_[kLastSignal + 1];
  uv_loop_t loop_{};  // Open exactly while there are handles.
  int handles_ = 0;
};

class Signals : public Facility {
 public:
  explicit Signals(State&) {}

  ~Signals() override {
    for (int number = 1; number <= kLastSignal; number++) Stop(number);
  }

  // Returns the descriptor that turns readable when any started signal arrives. Starting twice counts as
  // once.
  int Start(int number) {
    FillStandardDescriptors();
    if (inbox_.wanted == 0) {
      doorbell_.Reset(eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC));
      if (!doorbell_.valid()) return -errno;
      inbox_.doorbell = doorbell_.get();
    }
    if ((inbox_.wanted & BitOf(number)) == 0) inbox_.senders[number] = 0;
    const int error = catcher_.Start(inbox_, number);
    if (inbox_.wanted == 0) doorbell_.Reset();
    return error != 0 ? error : doorbell_.get();
  }

  void Stop(int number) {
    if ((inbox_.wanted & BitOf(number)) == 0) return;
    catcher_.Stop(inbox_, number);
    if (inbox_.wanted == 0) doorbell_.Reset();
  }

  // Writes the signals that have arrived since the last call, and returns how many.
  int Take(Ints numbers) {
    if (numbers.size < kLastSignal) return -EINVAL;
    eventfd_t rings;
    if (doorbell_.valid()) Retried([&] { return eventfd_read(doorbell_.get(), &rings); });
    const uint64_t arrived = inbox_.arrived.exchange(0);
    int count = 0;
    for (int number = 1; number <= kLastSignal; number++) {
      if ((arrived & BitOf(number)) != 0) numbers[count++] = number;
    }
    return count;
  }

  int TakeSender(int number) { return inbox_.senders[number].exchange(0) - 1; }

 private:
  Catcher& catcher_ = Shared<Catcher>("signals 1");
  Inbox inbox_;
  UniqueFd doorbell_;  // Open exactly while a signal is wanted.
};

bool IsSignal(int number) { return number >= 1 && number <= kLastSignal; }

Signals& SignalsOf(State& state) { return state.Use<Signals>(state.signals); }

int Start(State& state, int number) { return IsSignal(number) ? SignalsOf(state).Start(number) : -EINVAL; }

void Stop(State& state, int number) {
  if (IsSignal(number)) SignalsOf(state).Stop(number);
}

int Take(State& state, Ints numbers) { return SignalsOf(state).Take(numbers); }

int Sender(State& state, int number) { return IsSignal(number) ? SignalsOf(state).TakeSender(number) : -1; }

}  // namespace signals

void ExportSignals(Exports& exports) {
  using namespace signals;
  exports.Add<Start>("signalStart");
  exports.Add<Stop>("signalStop");
  exports.Add<Take>("signalTake");
  exports.Add<Sender>("signalSender");
}

}  // namespace gloop
