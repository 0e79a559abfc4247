// What file monitors need: inotify(7), the steps of a path, folders' entries and the mount table.
// Mounts are read with the plain read().
#include <fcntl.h>
#include <sys/inotify.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include <climits>
#include <cmath>
#include <cstring>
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

// Whether `next` carries on the save that `last` has begun, if both are about one name.
bool Continues(const inotify_event& last, const inotify_event& next) {
  const bool is_in_order = next.mask == IN_MODIFY
                               ? last.mask == IN_CREATE
                               : next.mask == IN_CLOSE_WRITE && (last.mask & ~(IN_CREATE | IN_MODIFY)) == 0;
  return is_in_order && last.wd == next.wd && last.len == next.len &&
         memcmp(last.name, next.name, next.len) == 0;
}

// One read(). The events of a save, where they follow one another, become one with all their bits. Each keeps
// its place in the buffer, and one that has been taken into another is left with a mask of 0.
int ReadEvents(State&, int fd, Ints buffer) {
  char* const bytes = reinterpret_cast<char*>(buffer.data);
  const int size = Retried([&] { return read(fd, bytes, buffer.size * sizeof(int32_t)); });
  inotify_event* last = nullptr;
  for (int at = 0; at + static_cast<int>(sizeof(inotify_event)) <= size;) {
    auto* const event = reinterpret_cast<inotify_event*>(bytes + at);
    at += sizeof *event;
    if (event->len > static_cast<uint32_t>(size - at) || event->len % sizeof *event != 0) return -EINVAL;
    at += event->len;
    if (last != nullptr && Continues(*last, *event))
      last->mask |= std::exchange(event->mask, 0);
    else
      last = event;
  }
  return size;
}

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

// It is called for every save, so it takes the path as it is kept: a string of one character for each byte.
double FileModified(State& state, Napi::Value raw) {
  char path[PATH_MAX + 1];
  size_t size;
  struct stat status;
  if (napi_get_value_string_latin1(state.env, raw, path, sizeof path, &size) != napi_ok) return NAN;
  if (Status({reinterpret_cast<uint8_t*>(path), size}, 0, &status) < 0) return NAN;
  return status.st_mtim.tv_sec * 1e3 + status.st_mtim.tv_nsec / 1e6;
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
  exports.Add<ReadEvents>("inotifyRead");
  exports.Add<FileType>("fileType");
  exports.Add<FileModified>("fileModified");
  exports.Add<ReadLink>("readLink");
  exports.Add<OpenFolder>("openFolder");
  exports.Add<ReadFolder>("readFolder");
  exports.Add<OpenMountTable>("openMountTable");
}

}  // namespace gloop
