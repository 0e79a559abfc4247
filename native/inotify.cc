// What file monitors need: inotify(7), the steps of a path, folders' entries and the mount table.
// Mounts are read with the plain read().
#include <fcntl.h>
#include <sys/inotify.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include <algorithm>
#include <climits>
#include <cmath>
#include <cstring>
#include <memory>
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

constexpr size_t kRowSize = 3;

// Whether `next` carries on the save that `last` has begun, if both are about one name.
bool Continues(const inotify_event& last, const inotify_event& next) {
  const bool is_in_order = next.mask == IN_MODIFY
                               ? last.mask == IN_CREATE
                               : next.mask == IN_CLOSE_WRITE && (last.mask & ~(IN_CREATE | IN_MODIFY)) == 0;
  return is_in_order && last.wd == next.wd && last.len == next.len &&
         memcmp(last.name, next.name, next.len) == 0;
}

// Fills `rows` with the watch, mask and cookie of each event, and returns their names, or else minus errno.
napi_value ReadEvents(State& state, int fd, Ints rows) {
  constexpr int kHeader = sizeof(inotify_event);
  const size_t capacity = std::min<size_t>(rows.size / kRowSize, 1 << 16) * kHeader;
  const std::unique_ptr<char[]> bytes(new char[capacity]);
  const int size = Retried([&] { return read(fd, bytes.get(), capacity); });
  napi_value names = nullptr;
  if (size < 0 || napi_create_array(state.env, &names) != napi_ok) return detail::Write(state.env, size);
  inotify_event* last = nullptr;
  uint32_t count = 0;
  for (int at = 0; at + kHeader <= size;) {
    auto* const event = reinterpret_cast<inotify_event*>(bytes.get() + at);
    at += kHeader;
    if (event->len > static_cast<uint32_t>(size - at) || event->len % kHeader != 0)
      return detail::Write(state.env, -EINVAL);
    at += event->len;
    if (last != nullptr && Continues(*last, *event)) {
      rows[kRowSize * (count - 1) + 1] = last->mask |= event->mask;
      continue;
    }
    last = event;
    rows[kRowSize * count] = event->wd;
    rows[kRowSize * count + 1] = event->mask;
    rows[kRowSize * count + 2] = event->cookie;
    napi_value name = nullptr;
    napi_create_string_latin1(state.env, event->name, strnlen(event->name, event->len), &name);
    napi_set_element(state.env, names, count++, name);
  }
  // A read that leaves no room for the longest event may not have emptied the queue.
  if (rows.size > 0) rows[rows.size - 1] = size + kHeader + NAME_MAX + 1 > static_cast<int>(capacity);
  return names;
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
