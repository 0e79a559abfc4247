// Making, reading, writing and closing descriptors.
#include <fcntl.h>
#include <sys/eventfd.h>
#include <sys/socket.h>

#include "exports.h"
#include "internals/internals.h"
#include "standard_fds.h"
#include "transfer.h"
#include "unique_fd.h"

namespace gloop {
namespace {

int Pipe(State&, Ints ends) {
  return ends.size < 2 ? -EINVAL : Checked(pipe2(ends.data, O_NONBLOCK | O_CLOEXEC));
}

int SocketPair(State&, int type, Ints ends) {
  if (ends.size < 2) return -EINVAL;
  return Checked(socketpair(AF_UNIX, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0, ends.data));
}

int OwnBoth(State& state, int result, Ints ends) {
  if (result < 0) return result;
  state.Own(ends[0]);
  state.Own(ends[1]);
  return 0;
}

int OwnedPipe(State& state, Ints ends) { return OwnBoth(state, Pipe(state, ends), ends); }

int OwnedSocketPair(State& state, int type, Ints ends) {
  return OwnBoth(state, SocketPair(state, type, ends), ends);
}

int EventFd(State&, int initial, bool semaphore) {
  return Checked(eventfd(initial, EFD_NONBLOCK | EFD_CLOEXEC | (semaphore ? EFD_SEMAPHORE : 0)));
}

int IsNonBlocking(State&, int fd) {
  const int flags = fcntl(fd, F_GETFL);
  return flags < 0 ? -errno : (flags & O_NONBLOCK) != 0;
}

int SetNonBlocking(State&, int fd, bool enable) {
  const int flags = fcntl(fd, F_GETFL);
  if (flags < 0) return -errno;
  return Checked(fcntl(fd, F_SETFL, enable ? flags | O_NONBLOCK : flags & ~O_NONBLOCK));
}

// Linux moves less than 2 GiB in one call, so a count always fits an int.
int Read(State&, int fd, Bytes buffer) {
  return Retried([&] { return read(fd, buffer.data, buffer.size); });
}

int Write(State&, int fd, Bytes buffer) {
  return Retried([&] { return write(fd, buffer.data, buffer.size); });
}

// Never blocks, whatever the socket's flags.
int Send(State&, int fd, Bytes buffer) {
  return Retried([&] { return send(fd, buffer.data, buffer.size, MSG_DONTWAIT | MSG_NOSIGNAL); });
}

int ShutdownWrite(State&, int fd) { return Checked(shutdown(fd, SHUT_WR)); }

void Own(State& state, int fd) { state.Own(fd); }

void Disown(State& state, int fd) { state.owned_fds.erase(fd); }

int Duplicate(State& state, int fd) {
  return state.Own(Checked(fcntl(fd, F_DUPFD_CLOEXEC, STDERR_FILENO + 1)));
}

bool IsOwned(State& state, int fd) { return state.owned_fds.count(fd) != 0; }

int Close(State& state, int fd) {
  if (state.owned_fds.erase(fd) != 0 && state.loop != nullptr) Unwatch(state, fd);
  // Linux has released the number even when close() is interrupted.
  const int result = close(fd) < 0 && errno != EINTR ? -errno : 0;
  if (fd <= STDERR_FILENO) FillStandardDescriptors();
  return result;
}

bool IsWorker(State& state) { return state.is_worker; }

}  // namespace

void ExportFd(Exports& exports) {
  exports.Add<Pipe>("pipe");
  exports.Add<OwnedPipe>("ownedPipe");
  exports.Add<SocketPair>("socketPair");
  exports.Add<OwnedSocketPair>("ownedSocketPair");
  exports.Add<EventFd>("eventFd");
  exports.Add<IsNonBlocking>("isNonBlocking");
  exports.Add<SetNonBlocking>("setNonBlocking");
  exports.Add<Read>("read");
  exports.Add<Write>("write");
  exports.Add<Send>("send");
  exports.Add<ShutdownWrite>("shutdownWrite");
  exports.Add<Own>("own");
  exports.Add<Disown>("disown");
  exports.Add<Duplicate>("duplicate");
  exports.Add<IsOwned>("isOwned");
  exports.Add<Close>("close");
  exports.Add<IsWorker>("isInWorker");
  ExportTransfer(exports);
}

}  // namespace gloop
