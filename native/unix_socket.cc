// Unix sockets. node:net has neither datagrams, nor the peer's credentials, nor the passing of descriptors.
#include <fcntl.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <algorithm>
#include <cstddef>
#include <cstring>

#include "interrupter.h"
#include "transfer.h"

namespace gloop {
namespace {

constexpr int kFlags = SOCK_NONBLOCK | SOCK_CLOEXEC;
constexpr size_t kMostFds = 253;  // The kernel's SCM_MAX_FD.
constexpr int kScmPidfd = 4;      // Older headers lack SCM_PIDFD.

// The slots of Receive()'s details, and the bits of kLost. lib/system/calls/sockets.ts has the same.
enum Detail { kLost, kFdCount, kNameLength, kPid, kUid, kGid, kName, kFds = kName + 27 };
enum Lost { kLostBytes = 1, kLostFds = 2 };
static_assert((kFds - kName) * sizeof(int32_t) == sizeof sockaddr_un::sun_path);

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

int Bind(State&, int fd, Bytes name) {
  return WithAddress(name, [fd](const sockaddr* to, socklen_t length) { return bind(fd, to, length); });
}

// Done at once, or not at all: -EAGAIN means that the listener's backlog is full.
int Connect(State&, int fd, Bytes name) {
  return WithAddress(name, [fd](const sockaddr* to, socklen_t length) { return connect(fd, to, length); });
}

int Listen(State&, int fd) { return Checked(listen(fd, SOMAXCONN)); }

int Open(State& state, int type) { return state.Own(Checked(socket(AF_UNIX, type | kFlags, 0))); }

// A listener that was inherited may be a blocking one, with others accepting on it too.
int Accept(State& state, int fd) {
  const auto accept = [fd] { return accept4(fd, nullptr, nullptr, kFlags); };
  const int flags = fcntl(fd, F_GETFL);
  if (flags < 0) return -errno;
  if (flags & O_NONBLOCK) return state.Own(Retried(accept));
  return PollNow(fd, POLLIN) == 0 ? -EAGAIN : state.Own(Interrupted(accept));
}

int GetOption(State&, int fd, int option) { return SocketOption(fd, option); }

int PassCredentials(int fd, int on) {
  return Checked(setsockopt(fd, SOL_SOCKET, SO_PASSCRED, &on, sizeof on));
}

int AskForCredentials(State&, int fd) { return PassCredentials(fd, 1); }

// A seqpacket socket reads as 0 both for an empty message and at its end. Only a message has a sender, so
// this asks for the credentials for a moment, leaves no room for them, and sees whether any were cut off.
int HasMessage(State&, int fd) {
  const int was_on = SocketOption(fd, SO_PASSCRED);
  if (const int error = was_on < 0 ? was_on : PassCredentials(fd, 1)) return error;
  msghdr message{};
  const int result = Retried([&] { return recvmsg(fd, &message, MSG_PEEK | MSG_DONTWAIT); });
  PassCredentials(fd, was_on);
  return result < 0 ? result : (message.msg_flags & MSG_CTRUNC) != 0;
}

void Store(const ucred& credentials, int32_t* to) {
  to[0] = credentials.pid;
  to[1] = static_cast<int32_t>(credentials.uid);
  to[2] = static_cast<int32_t>(credentials.gid);
}

int Peer(State&, int fd, Ints credentials) {
  if (credentials.size < 3) return -EINVAL;
  ucred peer{};
  socklen_t length = sizeof peer;
  if (getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &length) < 0) return -errno;
  Store(peer, credentials.data);
  return 0;
}

// `name` is empty for a connected socket.
int Send(State&, int fd, Bytes buffer, Ints fds, Bytes name) {
  if (fds.size > kMostFds) return -EINVAL;
  iovec part{buffer.data, buffer.size};
  msghdr message{};
  message.msg_iov = &part;
  message.msg_iovlen = 1;
  alignas(cmsghdr) char control[CMSG_SPACE(kMostFds * sizeof(int))] = {};
  if (const size_t size = fds.size * sizeof(int)) {
    message.msg_control = control;
    message.msg_controllen = CMSG_SPACE(size);
    cmsghdr* header = CMSG_FIRSTHDR(&message);
    header->cmsg_level = SOL_SOCKET;
    header->cmsg_type = SCM_RIGHTS;
    header->cmsg_len = CMSG_LEN(size);
    memcpy(CMSG_DATA(header), fds.data, size);
  }
  const auto send = [&](const sockaddr* to = nullptr, socklen_t length = 0) {
    message.msg_name = const_cast<sockaddr*>(to);
    message.msg_namelen = length;
    return sendmsg(fd, &message, MSG_DONTWAIT | MSG_NOSIGNAL);
  };
  return name.size == 0 ? Retried(send) : WithAddress(name, send);
}

// A socket that someone else has set up may bring more than was asked for, a pidfd among it.
void TakeControl(msghdr& message, Ints details) {
  for (cmsghdr* header = CMSG_FIRSTHDR(&message); header; header = CMSG_NXTHDR(&message, header)) {
    if (header->cmsg_level != SOL_SOCKET) continue;
    const size_t size = header->cmsg_len - CMSG_LEN(0);
    if (header->cmsg_type == SCM_RIGHTS) {
      details[kFdCount] = static_cast<int32_t>(std::min(size / sizeof(int), kMostFds));
      memcpy(&details[kFds], CMSG_DATA(header), details[kFdCount] * sizeof(int));
    } else if (header->cmsg_type == SCM_CREDENTIALS && size == sizeof(ucred)) {
      ucred sender;
      memcpy(&sender, CMSG_DATA(header), size);
      Store(sender, &details[kPid]);
    } else if (header->cmsg_type == kScmPidfd && size == sizeof(int)) {
      int pidfd;
      memcpy(&pidfd, CMSG_DATA(header), size);
      if (pidfd >= 0) close(pidfd);
    }
  }
}

// A message's descriptors arrive whole or not at all.
int Receive(State& state, int fd, Bytes buffer, int offset, Ints details) {
  if (offset < 0 || static_cast<size_t>(offset) > buffer.size || details.size < kFds + kMostFds)
    return -EINVAL;
  iovec part{buffer.data + offset, buffer.size - offset};
  sockaddr_un sender;
  // The room to spare is for credentials, a security label and a time.
  alignas(cmsghdr) char control[CMSG_SPACE(kMostFds * sizeof(int)) + 1024];
  msghdr message{};
  message.msg_name = &sender;
  message.msg_namelen = sizeof sender;
  message.msg_iov = &part;
  message.msg_iovlen = 1;
  message.msg_control = control;
  message.msg_controllen = sizeof control;
  const int count = Retried([&] { return recvmsg(fd, &message, MSG_DONTWAIT | MSG_CMSG_CLOEXEC); });
  if (count < 0) return count;

  std::fill_n(details.data, kName, 0);
  details[kPid] = -1;
  TakeControl(message, details);
  if (message.msg_flags & MSG_TRUNC) details[kLost] |= kLostBytes;
  if (message.msg_flags & MSG_CTRUNC) details[kLost] |= kLostFds;
  if (details[kLost] != 0) {
    while (details[kFdCount] > 0) close(details[kFds + --details[kFdCount]]);
  }
  for (int i = 0; i < details[kFdCount]; i++) state.Own(details[kFds + i]);
  if (message.msg_namelen > offsetof(sockaddr_un, sun_path)) {
    const size_t size =
        std::min(message.msg_namelen - offsetof(sockaddr_un, sun_path), sizeof sender.sun_path);
    details[kNameLength] = static_cast<int32_t>(size);
    memcpy(&details[kName], sender.sun_path, size);
  }
  return count;
}

}  // namespace

void ExportUnixSocket(Exports& exports) {
  exports.Add<Bind>("unixBind");
  exports.Add<Connect>("unixConnect");
  exports.Add<Listen>("unixListen");
  exports.Add<Open>("socketOpen");
  exports.Add<Accept>("socketAccept");
  exports.Add<GetOption>("socketOption");
  exports.Add<AskForCredentials>("socketAskForCredentials");
  exports.Add<Peer>("socketPeer");
  exports.Add<Send>("socketSend");
  exports.Add<Receive>("socketReceive");
  exports.Add<HasMessage>("socketHasMessage");
  ExportSocketFile(exports);
}

}  // namespace gloop
