// The bridge of the plain host: a thread that sleeps on our descriptors, and then has the runtime call
// JavaScript through a threadsafe function. It needs nothing but Node-API.
#include <pthread.h>
#include <sys/epoll.h>

#include <algorithm>
#include <csignal>
#include <mutex>
#include <vector>

#include "exports.h"
#include "wake_timer.h"

namespace gloop {
namespace {

// A runtime may make queued calls back to back, so after a busy slice we stay out of its queue for this
// many milliseconds. That is enough for it to begin a turn of its own.
constexpr double kPauseForRuntime = 0.03;

class Waiter : public Facility {
 public:
  explicit Waiter(State& state) : state_(state) {}

  ~Waiter() override {
    if (is_running_) {
      std::unique_lock<std::mutex> lock(mutex_);
      is_ending_ = true;
      timer_.Set(1e-6);
      lock.unlock();
      pthread_join(thread_, nullptr);
    }
    if (link_ == nullptr) return;
    link_->waiter = nullptr;
    napi_remove_env_cleanup_hook(state_.env, OnTeardown, &state_);
    napi_delete_reference(state_.env, step_);
    if (!link_->is_finalized) napi_release_threadsafe_function(caller_, napi_tsfn_abort);
  }

  int Open(napi_value step) {
    if (!timer_.Open()) return -errno;
    epoll_.Reset(epoll_create1(EPOLL_CLOEXEC));
    if (!epoll_.valid()) return -errno;
    if (const int error = Control(EPOLL_CTL_ADD, timer_.fd(), EPOLLET)) return error;
    if (const int error = CreateCaller(step)) return error;

    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    const auto run = [](void* self) -> void* { return static_cast<Waiter*>(self)->Wait(), nullptr; };
    const int error = pthread_create(&thread_, nullptr, run, this);
    pthread_sigmask(SIG_SETMASK, &before, nullptr);
    is_running_ = error == 0;
    return -error;
  }

  void Wake() {
    Retain(true);
    const std::lock_guard<std::mutex> lock(mutex_);
    MakeDue();
  }

  void Sleep(double timeout, bool is_empty) {
    Retain(timeout == 0 || !is_empty);
    {
      const std::lock_guard<std::mutex> lock(mutex_);
      is_due_ = false;
      if (timeout != 0) fired_.swap(to_arm_);
    }
    for (const int fd : to_arm_) Control(EPOLL_CTL_MOD, fd, EPOLLONESHOT);
    to_arm_.clear();
    timer_.Set(timeout == 0 ? kPauseForRuntime : timeout);
  }

  void QueueStep() { napi_call_threadsafe_function(caller_, nullptr, napi_tsfn_nonblocking); }

  void Hold(bool hold) {
    if (std::exchange(holds_, hold) == hold) return;
    (hold ? napi_ref_threadsafe_function : napi_unref_threadsafe_function)(state_.env, caller_);
  }

  // Each reports once, or the thread would spin until JavaScript had got to it. Sleep() arms it again.
  int Watch(int fd) { return fd == timer_.fd() ? -EINVAL : Control(EPOLL_CTL_ADD, fd, EPOLLONESHOT); }

  void Unwatch(int fd) {
    if (fd != timer_.fd()) Control(EPOLL_CTL_DEL, fd, 0);
  }

 private:
  // The threadsafe function's way to us. Either may outlive the other.
  struct Link {
    Waiter* waiter;
    bool is_finalized = false;
  };

  static void OnTeardown(void* state) { static_cast<State*>(state)->waiter.reset(); }

  int CreateCaller(napi_value step) {
    const auto finalize = [](napi_env, void* data, void*) {
      const std::unique_ptr<Link> link(static_cast<Link*>(data));
      link->is_finalized = true;
      if (link->waiter != nullptr) OnTeardown(&link->waiter->state_);
    };
    const auto call = [](napi_env env, napi_value, void* link, void*) {
      if (env != nullptr && static_cast<Link*>(link)->waiter != nullptr)
        static_cast<Link*>(link)->waiter->Step();
    };
    napi_env env = state_.env;
    auto link = std::make_unique<Link>(Link{this});
    napi_value name = nullptr;
    napi_create_string_utf8(env, "GLOOP_WAITER", NAPI_AUTO_LENGTH, &name);
    if (napi_create_threadsafe_function(env, nullptr, nullptr, name, 0, 1, link.get(), finalize, link.get(),
                                        call, &caller_) != napi_ok)
      return -ENOMEM;
    link_ = link.release();
    napi_unref_threadsafe_function(env, caller_);
    napi_create_reference(env, step, 0, &step_);
    // Hooks run last first, so the thread has ended before the runtime takes the function away.
    napi_add_env_cleanup_hook(env, OnTeardown, &state_);
    return 0;
  }

  int Control(int operation, int fd, uint32_t mode) {
    epoll_event event{EPOLLIN | mode, {}};
    event.data.fd = fd;
    return Checked(epoll_ctl(epoll_.get(), operation, fd, &event));
  }

  // The step function leads to all of the evaluation, which can be collected while it has nothing to run.
  void Retain(bool retain) {
    uint32_t count;
    if (std::exchange(is_retained_, retain) != retain)
      (retain ? napi_reference_ref : napi_reference_unref)(state_.env, step_, &count);
  }

  // The thread.
  void Wait() {
    for (epoll_event events[16];;) {
      const int count = Retried([&] { return epoll_wait(epoll_.get(), events, std::size(events), -1); });
      const std::lock_guard<std::mutex> lock(mutex_);
      if (is_ending_ || count < 0) return;
      for (int i = 0; i < count; i++) {
        if (events[i].data.fd != timer_.fd()) fired_.push_back(events[i].data.fd);
      }
      MakeDue();
    }
  }

  // With the mutex locked.
  void MakeDue() {
    if (!std::exchange(is_due_, true)) QueueStep();
  }

  void Step() {
    napi_value step = nullptr, result;
    napi_get_reference_value(state_.env, step_, &step);
    if (step != nullptr) napi_call_function(state_.env, step, step, 0, nullptr, &result);
  }

  State& state_;
  Link* link_ = nullptr;
  napi_threadsafe_function caller_ = nullptr;
  napi_ref step_ = nullptr;
  bool is_running_ = false, is_retained_ = false, holds_ = false;
  pthread_t thread_{};
  UniqueFd epoll_;
  WakeTimer timer_;
  std::vector<int> to_arm_;

  std::mutex mutex_;     // For what follows.
  bool is_due_ = false;  // From the queueing of a slice's first step until Sleep().
  bool is_ending_ = false;
  std::vector<int> fired_;
};

Waiter* WaiterOf(State& state) { return static_cast<Waiter*>(state.waiter.get()); }

int Open(State& state, Napi::Value step) {
  if (!step.IsFunction()) return -EINVAL;
  if (state.waiter) return -EBUSY;
  const int error = state.Use<Waiter>(state.waiter).Open(step);
  if (error != 0) state.waiter.reset();
  return error;
}

void Wake(State& state) {
  if (Waiter* waiter = WaiterOf(state)) waiter->Wake();
}

void Continue(State& state) {
  if (Waiter* waiter = WaiterOf(state)) waiter->QueueStep();
}

void Sleep(State& state, double timeout, bool is_empty) {
  if (Waiter* waiter = WaiterOf(state)) waiter->Sleep(std::min(timeout, kLongestTimeout), is_empty);
}

void Hold(State& state, bool hold) {
  if (Waiter* waiter = WaiterOf(state)) waiter->Hold(hold);
}

int Watch(State& state, int fd) { return state.waiter ? WaiterOf(state)->Watch(fd) : -EINVAL; }

void Unwatch(State& state, int fd) {
  if (Waiter* waiter = WaiterOf(state)) waiter->Unwatch(fd);
}

}  // namespace

void ExportWaiter(Exports& exports) {
  exports.Add<Open>("waiterOpen");
  exports.Add<Wake>("waiterWake");
  exports.Add<Continue>("waiterContinue");
  exports.Add<Sleep>("waiterSleep");
  exports.Add<Hold>("waiterHold");
  exports.Add<Watch>("waiterWatch");
  exports.Add<Unwatch>("waiterUnwatch");
}

}  // namespace gloop
