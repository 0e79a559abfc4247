// The addon's entry point, and the life of its State.
#include <sys/syscall.h>
#include <unistd.h>

#include "exports.h"
#include "internals/internals.h"

namespace gloop {
namespace {

void DestroyState(napi_env, void* data, void*) {
  const std::unique_ptr<State> state(static_cast<State*>(data));
  // The host has to let go of our descriptors first.
  state->bridge.reset();
  state->waiter.reset();
  for (const int fd : state->owned_fds) close(fd);
}

void ReportUncaught(State& state, Napi::Value error) { napi_fatal_exception(state.env, error); }

Napi::Object Init(Napi::Env env, Napi::Object object) {
  auto owner = std::make_unique<State>();
  owner->env = env;
  owner->is_worker = syscall(SYS_gettid) != getpid();
  // This runs when the exports are collected, or at the thread's end, after every cleanup hook.
  if (napi_add_finalizer(env, object, owner.get(), DestroyState, nullptr, nullptr) != napi_ok) return object;

  State& state = *owner.release();
  Exports exports(state, object);
  JoinLibuv(state, exports);
  exports.Add<ReportUncaught>("reportUncaught");
  ExportChild(exports);
  ExportClock(exports);
  ExportFd(exports);
  ExportInotify(exports);
  ExportIoctl(exports);
  ExportLock(exports);
  ExportPoll(exports);
  ExportPort(exports);
  ExportSignals(exports);
  ExportSpawn(exports);
  ExportSubreaper(exports);
  ExportTerminal(exports);
  ExportUnixSocket(exports);
  ExportWaiter(exports);
  return object;
}

}  // namespace

NODE_API_MODULE(gloop, Init)

}  // namespace gloop
