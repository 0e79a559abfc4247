// Part of what `gloop` exports.
export type { ChannelOptions } from '../io/channel-options.js';
export {
  closeFd,
  eventFd,
  pipe,
  readFd,
  setNonBlocking,
  socketPair,
  type SocketType,
  writeFd,
} from '../io/descriptors.js';
export { IOChannel } from '../io/io-channel.js';
export type { LinesOptions } from '../io/line-splitter.js';
export { childExited, fdReady, sleep } from '../io/promises.js';
export type { UnixCredentials } from '../io/socket-calls.js';
export type { UnixMessage } from '../io/socket-messages.js';
export { type UnixListenOptions, UnixServer } from '../io/unix-server.js';
export {
  type UnixBindOptions,
  type UnixConnectOptions,
  type UnixSendOptions,
  UnixSocket,
} from '../io/unix-socket.js';
