// What file monitors need: inotify(7), folders' entries and the mount table. Events and mounts are
// read with the plain read().
#include <fcntl.h>
#include <sys/inotify.h>
#include <sys/syscall.h>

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

int OpenFolder(State& state, Bytes path) {
  const std::string text(path.data, path.data + path.size);
  if (text.find('\0') != std::string::npos) return -EINVAL;
  constexpr int flags = O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC;
  return state.Own(Retried([&] { return open(text.c_str(), flags); }));
}

int ReadFolder(State&, int fd, Bytes buffer) {
  return Retried([&] { return syscall(SYS_getdents64, fd, buffer.data, buffer.size); });
}

int OpenMountTable(State& state) {
  return state.Own(Checked(open("/proc/self/mountinfo", O_RDONLY | O_CLOEXEC)));
}

}  // namespace

void ExportInotify(Exports& exports) {
  exports.Add<Init>("inotifyInit");
  exports.Add<AddWatch>("inotifyAddWatch");
  exports.Add<RemoveWatch>("inotifyRemoveWatch");
  exports.Add<OpenFolder>("openFolder");
  exports.Add<ReadFolder>("readFolder");
  exports.Add<OpenMountTable>("openMountTable");
}

}  // namespace gloop
