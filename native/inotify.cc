// inotify(7). Events are read with the plain read().
#include <sys/inotify.h>

#include <string>

#include "exports.h"
#include "unique_fd.h"

namespace gloop {
namespace {

int Init(State& state) { return state.Own(Checked(inotify_init1(IN_NONBLOCK | IN_CLOEXEC))); }

int AddWatch(State&, int fd, Bytes path, int mask) {
  const std::string text(path.data, path.data + path.size);
  if (text.find('\0') != std::string::npos) return -EINVAL;
  return Checked(inotify_add_watch(fd, text.c_str(), mask));
}

int RemoveWatch(State&, int fd, int watch) { return Checked(inotify_rm_watch(fd, watch)); }

}  // namespace

void ExportInotify(Exports& exports) {
  exports.Add<Init>("inotifyInit");
  exports.Add<AddWatch>("inotifyAddWatch");
  exports.Add<RemoveWatch>("inotifyRemoveWatch");
}

}  // namespace gloop
