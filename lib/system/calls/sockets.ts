// The addon's calls for Unix sockets, and for the lock that guards a daemon's.

export interface SocketCalls {
  // native/unix_socket.cc
  unixSocket(datagram: boolean): number;
  /** `name` is a path, or an abstract name with its leading NUL. */
  unixBind(fd: number, name: Uint8Array): number;
  unixConnect(fd: number, name: Uint8Array): number;
  unixListen(fd: number): number;
  unixAccept(fd: number): number;
  unixPeerIsSameUser(fd: number): number;

  // native/lock.cc
  tryLock(fd: number): number;
}
