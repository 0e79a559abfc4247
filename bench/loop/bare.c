// The limit: the system calls of a pipe event, and nothing else.
#include <sys/epoll.h>

#include "relay.h"

static void watch(int epoll, int fd) {
  struct epoll_event event = {.events = EPOLLIN, .data.fd = fd};
  verify(epoll_ctl(epoll, EPOLL_CTL_ADD, fd, &event) == 0, "a watch");
}

static void run_pipe(void) {
  int epoll = epoll_create1(EPOLL_CLOEXEC);
  for (long left = param("quiet"); left > 0; left--) watch(epoll, open_quiet());
  open_pipe();
  watch(epoll, ends[0]);
  meter_start();
  do {
    struct epoll_event events[16];
    send_byte();
    verify(epoll_wait(epoll, events, 16, -1) == 1 && events[0].data.fd == ends[0], "the pipe alone");
    receive_byte();
  } while (meter_tick());
  report("ns", meter.ns);
}

int main(int argc, char** argv) { return run_task((Task[]){{"pipe", run_pipe}, {}}, argv); }
