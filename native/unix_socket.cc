// Named Unix sockets. node:net has neither datagrams nor the peer's credentials.
#include <sys/socket.h>
#include <sys/un.h>

#include <cstddef>
#include <cstring>

#include "exports.h"
#include "unique_fd.h"

namespace gloop {
namespace {

constexpr int kFlags = SOCK_NONBLOCK | SOCK_CLOEXEC;

// `name` is a path, or an abstract name with its leading NUL. The length delimits both.
template <typename Call>
int WithAddress(Bytes name, Call call) {
  sockaddr_un address{};
  if (name.size == 0) return -EINVAL;
  if (name.size > sizeof address.sun_path) return -ENAMETOOLONG;
  address.sun_family = AF_UNIX;
  memcpy(address.sun_path, name.data, name.size);
  const auto length = static_cast<socklen_t>(offsetof(sockaddr_un, sun_path) + name.size);
  return Retried([&] { return call(reinterpret_cast<const sockaddr*>(&address), length); });
}

int Socket(State&, bool datagram) {
  return Checked(socket(AF_UNIX, (datagram ? SOCK_DGRAM : SOCK_STREAM) | kFlags, 0));
}

int Bind(State&, int fd, Bytes name) {
  return WithAddress(name, [fd](const sockaddr* to, socklen_t length) { return bind(fd, to, length); });
}

// Done at once, or not at all: -EAGAIN means that the listener's backlog is full.
int Connect(State&, int fd, Bytes name) {
  return WithAddress(name, [fd](const sockaddr* to, socklen_t length) { return connect(fd, to, length); });
}

int Listen(State&, int fd) { return Checked(listen(fd, SOMAXCONN)); }

int Accept(State&, int fd) {
  return Retried([&] { return accept4(fd, nullptr, nullptr, kFlags); });
}

// Compared here, since a uid may not fit an int.
int PeerIsSameUser(State&, int fd) {
  ucred peer{};
  socklen_t length = sizeof peer;
  return getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &length) < 0 ? -errno : peer.uid == geteuid();
}

}  // namespace

void ExportUnixSocket(Exports& exports) {
  exports.Add<Socket>("unixSocket");
  exports.Add<Bind>("unixBind");
  exports.Add<Connect>("unixConnect");
  exports.Add<Listen>("unixListen");
  exports.Add<Accept>("unixAccept");
  exports.Add<PeerIsSameUser>("unixPeerIsSameUser");
}

}  // namespace gloop
