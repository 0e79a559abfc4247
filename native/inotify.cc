// What file monitors need: inotify(7), the steps of a path, folders' entries and the mount table.
// Events and mounts are read with the plain read().
#include <fcntl.h>
#include <sys/inotify.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include <cmath>
#include <string>

#include "exports.h"
#include "unique_fd.h"

namespace gloop {
namespace {

// Calls `action` with the path as a C string, unless a NUL would cut it short.
template <typename Action>
int WithPath(Bytes path, Action action) {
  const std::string text(path.data, path.data + path.size);
  return text.find('\0') == std::string::npos ? action(text.c_str()) : -EINVAL;
}

int Init(State& state) { return state.Own(Checked(inotify_init1(IN_NONBLOCK | IN_CLOEXEC))); }

int AddWatch(State&, int fd, Bytes path, int mask) {
  return WithPath(path, [&](const char* name) { return Checked(inotify_add_watch(fd, name, mask)); });
}

int RemoveWatch(State&, int fd, int watch) { return Checked(inotify_rm_watch(fd, watch)); }

int Status(Bytes path, int flags, struct stat* status) {
  return WithPath(path, [&](const char* name) {
    return Retried([&] { return syscall(SYS_newfstatat, AT_FDCWD, name, status, flags); });
  });
}

int FileType(State&, Bytes path) {
  struct stat status;
  const int result = Status(path, AT_SYMLINK_NOFOLLOW, &status);
  return result < 0 ? result : static_cast<int>(status.st_mode & S_IFMT);
}

double FileModified(State&, Bytes path) {
  struct stat status;
  return Status(path, 0, &status) < 0 ? NAN : status.st_mtim.tv_sec * 1e3 + status.st_mtim.tv_nsec / 1e6;
}

int ReadLink(State&, Bytes path, Bytes target) {
  return WithPath(path, [&](const char* name) {
    return Retried([&] { return syscall(SYS_readlinkat, AT_FDCWD, name, target.data, target.size); });
  });
}

int OpenFolder(State& state, Bytes path) {
  constexpr int flags = O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC;
  return state.Own(
      WithPath(path, [](const char* name) { return Retried([&] { return open(name, flags); }); }));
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
  exports.Add<FileType>("fileType");
  exports.Add<FileModified>("fileModified");
  exports.Add<ReadLink>("readLink");
  exports.Add<OpenFolder>("openFolder");
  exports.Add<ReadFolder>("readFolder");
  exports.Add<OpenMountTable>("openMountTable");
}

}  // namespace gloop
