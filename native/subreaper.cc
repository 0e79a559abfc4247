// Adopting orphans, and finding those that have ended.
#include <sys/prctl.h>
#include <sys/wait.h>

#include "exports.h"
#include "unique_fd.h"

namespace gloop {
namespace {

// Returns the setting that it replaces.
int SetSubreaper(State&, bool enable) {
  int before = 0;
  if (prctl(PR_GET_CHILD_SUBREAPER, &before, 0L, 0L, 0L) < 0) return -errno;
  return prctl(PR_SET_CHILD_SUBREAPER, enable ? 1L : 0L, 0L, 0L, 0L) < 0 ? -errno : before;
}

// The pid of one child that has ended, which is left unreaped, or 0. The kernel gives orphans to the
// main thread, so the children of other threads are left out unless they are asked for.
int FirstZombie(State&, bool of_any_thread) {
  siginfo_t info{};
  const int options = WEXITED | WNOHANG | WNOWAIT | (of_any_thread ? 0 : __WNOTHREAD);
  const int error = Retried([&] { return waitid(P_ALL, 0, &info, options); });
  return error == 0 || error == -ECHILD ? info.si_pid : error;
}

}  // namespace

void ExportSubreaper(Exports& exports) {
  exports.Add<SetSubreaper>("setSubreaper");
  exports.Add<FirstZombie>("firstZombie");
}

}  // namespace gloop
