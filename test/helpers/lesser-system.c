// Preloaded, it takes away what LACKS names: "nowait" as in an old kernel, "proc" as in a bare chroot,
// "splice" as in a sandbox, though only from its tenth call on, and "poll" as with no memory, though only for
// a look at whether one descriptor has hung up.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/uio.h>

static int Lacks(const char* name) {
  return getenv("LACKS") != NULL && strstr(getenv("LACKS"), name) != NULL;
}

#define WITHOUT_NOWAIT(name)                                                              \
  ssize_t name(int fd, const struct iovec* parts, int count, off64_t offset, int flags) { \
    if ((flags & RWF_NOWAIT) && Lacks("nowait")) return errno = EOPNOTSUPP, -1;           \
    return ((__typeof__(name)*)dlsym(RTLD_NEXT, #name))(fd, parts, count, offset, flags); \
  }

WITHOUT_NOWAIT(preadv64v2)
WITHOUT_NOWAIT(pwritev64v2)

ssize_t splice(int from, off64_t* from_at, int to, off64_t* to_at, size_t count, unsigned flags) {
  static int calls;
  if (Lacks("splice") && ++calls >= 10) return errno = ENOSYS, -1;
  return ((__typeof__(splice)*)dlsym(RTLD_NEXT, "splice"))(from, from_at, to, to_at, count, flags);
}

// Under another name, since glibc declares that poll() only writes to its entries.
int Poll(struct pollfd* entries, nfds_t count, int timeout) __asm__("poll");
int Poll(struct pollfd* entries, nfds_t count, int timeout) {
  if (count == 1 && entries->events == 0 && Lacks("poll")) return errno = ENOMEM, -1;
  return ((__typeof__(poll)*)dlsym(RTLD_NEXT, "poll"))(entries, count, timeout);
}

int open64(const char* path, int flags, ...) {
  va_list rest;
  va_start(rest, flags);
  const int mode = va_arg(rest, int);
  va_end(rest);
  if (strncmp(path, "/proc/self/fd/", 14) == 0 && Lacks("proc")) return errno = ENOENT, -1;
  return ((__typeof__(open64)*)dlsym(RTLD_NEXT, "open64"))(path, flags, mode);
}
