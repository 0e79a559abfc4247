// Part of what `gloop` exports.
export { closeFd, eventFd, pipe, readFd, setNonBlocking, socketPair, writeFd } from '../io/descriptors.js';
export { type ChannelOptions, IOChannel, type LinesOptions } from '../io/io-channel.js';
export { childExited, fdReady, sleep } from '../io/promises.js';
