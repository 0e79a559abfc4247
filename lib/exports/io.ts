// Part of what `gloop` exports.
export type { ChannelOptions } from '../io/channel-options.js';
export { closeFd, eventFd, pipe, readFd, setNonBlocking, socketPair, writeFd } from '../io/descriptors.js';
export { IOChannel } from '../io/io-channel.js';
export type { LinesOptions } from '../io/line-splitter.js';
export { childExited, fdReady, sleep } from '../io/promises.js';
