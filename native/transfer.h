// What the files about descriptors and sockets share.
#pragma once

#include <poll.h>
#include <sys/socket.h>

#include "exports.h"
#include "unique_fd.h"

namespace gloop {

// What poll() says of one descriptor now. If it fails, the descriptor counts as not ready.
inline int PollNow(int fd, short events) {
  pollfd entry{fd, events, 0};
  return Retried([&] { return poll(&entry, 1, 0); }) > 0 ? entry.revents : 0;
}

// An option whose value is an int that is not negative.
inline int SocketOption(int fd, int option) {
  int value = 0;
  socklen_t length = sizeof value;
  return getsockopt(fd, SOL_SOCKET, option, &value, &length) < 0 ? -errno : value;
}

void ExportSocketFile(Exports& exports);
void ExportTransfer(Exports& exports);

}  // namespace gloop
