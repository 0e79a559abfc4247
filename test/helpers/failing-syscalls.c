// Makes chosen system calls fail, in every thread and child, from the moment that it is loaded.
// FAILING_SYSCALLS lists them with their errno, as in "pidfd_open=1,close_range=38".
#define _GNU_SOURCE
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

// clang-format off
#define CALL(name) {#name, SYS_##name}
// clang-format on

static const struct {
  const char* name;
  unsigned number;
} kCalls[] = {
    // These two are newer than some headers. Their numbers are the same on x64 and arm64.
    {"pidfd_open", 434}, {"close_range", 436}, CALL(chdir),  CALL(dup3),       CALL(epoll_create1),
    CALL(epoll_ctl),     CALL(eventfd2),       CALL(execve), CALL(getdents64), CALL(inotify_add_watch),
    CALL(inotify_init1), CALL(ioctl),          CALL(kill),   CALL(pipe2),      CALL(prctl),
    CALL(sendto),        CALL(setpgid),        CALL(setsid), CALL(socket),     CALL(socketpair),
    CALL(waitid),
#ifdef SYS_vfork
    CALL(vfork),
#else
    {"vfork", SYS_clone},
#endif
};

enum { kCallCount = sizeof kCalls / sizeof *kCalls };

static void Die(const char* what) {
  fprintf(stderr, "failing-syscalls: %s\n", what);
  _exit(125);
}

static unsigned NumberOf(const char* name) {
  for (size_t i = 0; i < kCallCount; i++) {
    if (strcmp(kCalls[i].name, name) == 0) return kCalls[i].number;
  }
  Die("a system call is missing from the table");
  return 0;
}

__attribute__((constructor)) static void Install(void) {
  const char* list = getenv("FAILING_SYSCALLS");
  if (list == NULL) return;

  struct sock_filter code[2 * kCallCount + 2];
  unsigned short length = 0;
  code[length++] = (struct sock_filter)BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr));
  char name[32];
  unsigned error;
  for (int used; *list != '\0'; list += used + (list[used] == ',')) {
    if (length > 2 * kCallCount || sscanf(list, "%31[^=]=%u%n", name, &error, &used) != 2) Die("bad list");
    code[length++] = (struct sock_filter)BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, NumberOf(name), 0, 1);
    code[length++] = (struct sock_filter)BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | error);
  }
  code[length++] = (struct sock_filter)BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW);

  const struct sock_fprog program = {length, code};
  if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) != 0 ||
      syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, SECCOMP_FILTER_FLAG_TSYNC, &program) != 0) {
    Die("the kernel refused the seccomp filter");
  }
  // Children inherit the filter itself.
  unsetenv("FAILING_SYSCALLS");
}

// Lets require() load it, in the middle of a program.
void* napi_register_module_v1(void* env, void* exports) {
  (void)env;
  return exports;
}
