// Makes the addon's Nth call into the C library fail, and nobody else's. Unlike a seccomp filter it can
// relent, which EINTR needs. It is steered through the file named by FAILING_CALLS, which holds a Control.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

struct Control {
  int32_t skip;      // How many calls of `name` succeed first.
  int32_t failures;  // How many then fail.
  int32_t error;
  char name[20];
};

static struct Control* control;

__attribute__((constructor)) static void Install(void) {
  const char* path = getenv("FAILING_CALLS");
  FILE* file = path != NULL ? fopen(path, "r+") : NULL;
  if (file == NULL) return;
  control = mmap(NULL, sizeof *control, PROT_READ | PROT_WRITE, MAP_SHARED, fileno(file), 0);
  fclose(file);
  unsetenv("FAILING_CALLS");
}

static int Fails(const char* name, void* caller) {
  Dl_info info;
  if (control == NULL || control->failures == 0 || strcmp(name, control->name) != 0) return 0;
  if (dladdr(caller, &info) == 0 || strstr(info.dli_fname, "gloop.node") == NULL) return 0;
  if (control->skip > 0) return control->skip--, 0;
  control->failures--;
  errno = control->error;
  return 1;
}

// On x64 and arm64, integers and pointers travel in the same registers, so one signature serves for all.
#define WRAP(symbol)                                                                     \
  long Wrapped_##symbol(long, long, long, long, long, long, long) __asm__(#symbol);      \
  long Wrapped_##symbol(long a, long b, long c, long d, long e, long f, long g) {        \
    static long (*real)(long, long, long, long, long, long, long);                       \
    if (real == NULL) *(void**)&real = dlsym(RTLD_NEXT, #symbol);                        \
    return Fails(#symbol, __builtin_return_address(0)) ? -1 : real(a, b, c, d, e, f, g); \
  }

// clang-format off
WRAP(accept4) WRAP(bind) WRAP(chdir) WRAP(connect) WRAP(dup2) WRAP(epoll_create1) WRAP(epoll_ctl) WRAP(epoll_wait)
WRAP(eventfd) WRAP(eventfd_read) WRAP(eventfd_write) WRAP(execve) WRAP(flock) WRAP(getsockopt) WRAP(inotify_add_watch)
WRAP(inotify_init1) WRAP(kill) WRAP(listen) WRAP(pipe2) WRAP(poll) WRAP(prctl) WRAP(read) WRAP(send) WRAP(setpgid)
WRAP(setsid) WRAP(socket) WRAP(socketpair) WRAP(syscall) WRAP(waitid) WRAP(waitpid) WRAP(write)
WRAP(chmod) WRAP(fchmod) WRAP(ppoll) WRAP(preadv64v2) WRAP(pwritev64v2) WRAP(recv) WRAP(recvmsg) WRAP(sendmsg)
WRAP(setsockopt) WRAP(splice) WRAP(timerfd_create)
