// The addon's calls for Unix sockets, and for the lock that guards a daemon's.

/** The slots that `socketReceive()` fills. `PID` is -1 if no credentials came. */
export const Detail = { LOST: 0, FD_COUNT: 1, NAME_LENGTH: 2, PID: 3, NAME: 6, FDS: 33, SIZE: 286 } as const;

/** The bits of `Detail.LOST`. With either, the message's descriptors have been closed. */
export const Lost = { BYTES: 1, FDS: 2 } as const;

/** What `socketOption()` is asked for. */
export const SocketOption = { TYPE: 3, IS_LISTENING: 30, DOMAIN: 39 } as const;

export interface SocketCalls {
  // native/unix_socket.cc
  /** `name` is a path, or an abstract name with its leading NUL. */
  unixBind(fd: number, name: Uint8Array): number;
  unixConnect(fd: number, name: Uint8Array): number;
  unixListen(fd: number): number;
  /** Each descriptor that these give is non-blocking, close-on-exec, and as after `own()`. */
  socketOpen(type: number): number;
  socketAccept(fd: number): number;
  socketOption(fd: number, option: number): number;
  /** Has each datagram come with its sender's credentials. */
  socketAskForCredentials(fd: number): number;
  /** Fills in the pid, uid and gid. */
  socketPeer(fd: number, credentials: Int32Array): number;
  /** `name` is empty for a connected socket. */
  socketSend(fd: number, buffer: Uint8Array, fds: Int32Array, name: Uint8Array): number;
  /** The descriptors that come are close-on-exec, and as after `own()`. */
  socketReceive(fd: number, buffer: Uint8Array, offset: number, details: Int32Array): number;
  /** When a seqpacket socket would read as 0: 1 for an empty message, and 0 for the end. */
  socketHasMessage(fd: number): number;

  // native/socket_file.cc
  /** Fills in 16 bytes that no other file has. It is ENOTSOCK if something else is at the path. */
  socketFileIdentify(path: Uint8Array, identity: Uint8Array): number;
  socketFileRemove(path: Uint8Array): number;
  socketFilePresetMode(fd: number, mode: number): number;
  socketFileSetMode(path: Uint8Array, mode: number): number;

  // native/lock.cc
  tryLock(fd: number): number;
}
