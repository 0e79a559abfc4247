// The limit: the system calls of an event, and nothing else.
#include <sys/epoll.h>

#include "relay.h"
#include "ring.h"

static void watch(int epoll, int fd, int tag) {
  struct epoll_event event = {.events = EPOLLIN, .data.fd = tag};
  verify(epoll_ctl(epoll, EPOLL_CTL_ADD, fd, &event) == 0, "a watch");
}

static void run_pipe(void) {
  int epoll = epoll_create1(EPOLL_CLOEXEC);
  for (long left = param("quiet"); left > 0; left--) watch(epoll, open_quiet(), -1);
  open_pipe();
  watch(epoll, ends[0], ends[0]);
  meter_start();
  do {
    struct epoll_event events[16];
    send_byte();
    verify(epoll_wait(epoll, events, 16, -1) == 1 && events[0].data.fd == ends[0], "the pipe alone");
    receive_byte();
  } while (meter_tick());
  report("ns", meter.ns);
}

static void run_ring(void) {
  int epoll = epoll_create1(EPOLL_CLOEXEC);
  open_ring();
  for (long place = 0; place < places; place++) watch(epoll, pairs[place][0], place);
  meter_start();
  for (bool goes_on = true; goes_on;) {
    struct epoll_event events[1024];
    int count = epoll_wait(epoll, events, 1024, -1);
    for (int i = 0; i < count && goes_on; i++) goes_on = pass_tokens(events[i].data.fd);
  }
  report("ns", meter.ns);
}

int main(int argc, char** argv) {
  return run_task((Task[]){{"pipe", run_pipe}, {"ring", run_ring}, {}}, argv);
}
