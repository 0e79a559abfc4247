// Part of what `gloop` exports.
export { poll, PollFD, type PollFunc } from '../poll/poll.js';
export { Port, portAdd, type PortHandle, PortSource } from '../sources/port.js';
export type { UnixSignal } from '../sources/signal-number.js';
export { unixSignalAdd, UnixSignalSource } from '../sources/unix-signal.js';
