// Unix signals, for any thread, whether Node's loop is running or not.
//
// The runtime's own handler serves process.on(). libuv's, for one, queues each arrival in a pipe, where a
// flood of one signal leaves no room for another. So a handler of ours goes in front, and keeps a flag for
// each signal.
#include "signals.h"

#include <sched.h>
#include <sys/eventfd.h>

#include <cerrno>

#include "exports.h"
#include "internals/internals.h"
#include "shared.h"
#include "standard_fds.h"
#include "unique_fd.h"

namespace gloop {
namespace signals {

// Marks an arrival that we pass on, since the next handler may in turn call the one that it replaced: ours.
constexpr int kPassedOn = 0x676c6f70;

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
  void Handle(int number, siginfo_t info, void* context) {
    const bool has_sender = info.si_code == SI_USER || info.si_code == SI_QUEUE || info.si_code == SI_TKILL;
    Lock();
    Announce(number, has_sender ? info.si_pid : 0);
    const struct sigaction next = next_actions[number];
    Unlock();
    info.si_errno = kPassedOn;
    if (next.sa_handler == SIG_DFL) return;
    if ((next.sa_flags & SA_SIGINFO) != 0) return next.sa_sigaction(number, &info, context);
    next.sa_handler(number);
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

  struct sigaction next_actions[kLastSignal + 1]{};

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

void OnSignal(int number, siginfo_t* info, void* context) {
  if (info != nullptr && info->si_errno == kPassedOn) return;
  const int saved = errno;
  audience.Handle(number, info != nullptr ? *info : siginfo_t{}, context);
  errno = saved;
}

bool Catcher::IsOurs(const struct sigaction& action) { return action.sa_sigaction == OnSignal; }

int Catcher::Install(int number) {
  struct sigaction action = {};
  action.sa_sigaction = OnSignal;
  action.sa_flags = SA_RESTART | SA_SIGINFO;
  sigfillset(&action.sa_mask);
  return Checked(sigaction(number, &action, nullptr));
}

void Catcher::PassOn(int number, const struct sigaction& action) {
  audience.Edit([&] { audience.next_actions[number] = action; });
}

void Catcher::Announce(int number) {
  audience.Edit([&] { audience.Announce(number, 0); });
}

int Catcher::Start(Inbox& inbox, int number) {
  const std::lock_guard<std::mutex> lock(mutex_);
  const bool is_first = users_[number] == 0;
  if ((inbox.wanted & BitOf(number)) == 0) users_[number]++;
  audience.Edit([&] { audience.SetWanted(inbox, inbox.wanted | BitOf(number)); });
  const int error = Catch(number, is_first);
  if (error != 0) Leave(inbox, number);
  return error;
}

void Catcher::Stop(Inbox& inbox, int number) {
  const std::lock_guard<std::mutex> lock(mutex_);
  Release(number, users_[number] == 1);
  Leave(inbox, number);
}

void Catcher::Leave(Inbox& inbox, int number) {
  users_[number]--;
  audience.Edit([&] { audience.SetWanted(inbox, inbox.wanted & ~BitOf(number)); });
}

// Goes in front of whatever handler is there. lib/host/plain-signals.ts sees to it that the runtime's is.
class PlainCatcher : public Catcher {
 public:
  // Puts back the handler that ours is in front of, until the next start or stop.
  virtual void StepAside(int number) {
    const std::lock_guard<std::mutex> lock(mutex_);
    Release(number, true);
  }

 private:
  int Catch(int number, bool) override {
    struct sigaction action = {};
    if (sigaction(number, nullptr, &action) < 0) return -errno;
    if (IsOurs(action)) return 0;
    behind_[number] = action;
    // A runtime has handlers of other forms too, with which it tidies up and dies, or starts a debugger.
    const bool serves_listeners =
        (action.sa_flags & (SA_RESTART | SA_RESETHAND)) == SA_RESTART && action.sa_handler != SIG_IGN;
    if (!serves_listeners) action = {};
    PassOn(number, action);
    return Install(number);
  }

  void Release(int number, bool is_last) override {
    // The runtime may just have put back the default action, as the leaving thread's listener went.
    if (!is_last) return void(Catch(number, false));
    if (IsOurs(ActionOf(number))) sigaction(number, &behind_[number], nullptr);
  }

  struct sigaction behind_[kLastSignal + 1]{};
};

PlainCatcher& SharedPlainCatcher() { return Shared<PlainCatcher>("plain signals 1"); }

Catcher& SharedCatcher(State& state) {
  if (state.loop == nullptr) return SharedPlainCatcher();
  return *static_cast<Catcher*>(SharedObject("signals 1", []() -> void* { return NewLibuvCatcher(); }));
}

class Signals : public Facility {
 public:
  explicit Signals(State& state) : catcher_(SharedCatcher(state)) {}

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
  Catcher& catcher_;
  Inbox inbox_;
  UniqueFd doorbell_;  // Open exactly while a signal is wanted.
};

bool IsSignal(int number) { return number >= 1 && number <= kLastSignal; }

Signals& SignalsOf(State& state) { return state.Use<Signals>(state.signals); }

int Start(State& state, int number) { return IsSignal(number) ? SignalsOf(state).Start(number) : -EINVAL; }

void Stop(State& state, int number) {
  if (IsSignal(number)) SignalsOf(state).Stop(number);
}

void StepAside(State& state, int number) {
  if (IsSignal(number) && state.loop == nullptr) SharedPlainCatcher().StepAside(number);
}

int Take(State& state, Ints numbers) { return SignalsOf(state).Take(numbers); }

int Sender(State& state, int number) { return IsSignal(number) ? SignalsOf(state).TakeSender(number) : -1; }

}  // namespace signals

void ExportSignals(Exports& exports) {
  using namespace signals;
  exports.Add<Start>("signalStart");
  exports.Add<StepAside>("signalStepAside");
  exports.Add<Stop>("signalStop");
  exports.Add<Take>("signalTake");
  exports.Add<Sender>("signalSender");
}

}  // namespace gloop
