export * from './object.js';

export type { SourceOptions } from './loop/add.js';
export { IOCondition } from './loop/io-condition.js';
export { Priority } from './schedule/priority.js';
export { mainDepth } from './schedule/dispatch.js';
export { MainContext, type SourceInfo, type SourceKind } from './loop/main-context.js';
export { MainLoop, type RunSyncOptions } from './loop/main-loop.js';
export { poll, PollFD, type PollFunc } from './poll/poll.js';
export { type AnySource, Source, type SourceCallback } from './loop/source.js';

export { childWatchAdd, ChildWatchSource, type WatchedProcess } from './sources/child.js';
export type { ExitStatus } from './sources/exit-status.js';
export { fdAdd, FdSource } from './sources/fd.js';
export { idleAdd, IdleSource } from './sources/idle.js';
export { Port, portAdd, type PortHandle, PortSource } from './sources/port.js';
export type { UnixSignal } from './sources/signal-number.js';
export { SecondsTimeoutSource, timeoutAdd, timeoutAddSeconds, TimeoutSource } from './sources/timeout.js';
export { unixSignalAdd, UnixSignalSource } from './sources/unix-signal.js';

export { closeFd, eventFd, pipe, readFd, setNonBlocking, socketPair, writeFd } from './io/descriptors.js';
export { type ChannelOptions, IOChannel, type LinesOptions } from './io/io-channel.js';
export { childExited, fdReady, sleep } from './io/promises.js';
export { spawn, type SpawnOptions, type Stdio } from './process/spawn.js';
export { Subprocess } from './process/subprocess.js';

export { Daemon } from './daemon/daemon.js';
export { DirectoryList } from './files/directory-list.js';
export { FileEntry } from './files/file-entry.js';
export { FileMonitor } from './files/file-monitor.js';
export type { Launch } from './daemon/launch.js';
export type { ActivatedSocket } from './daemon/systemd.js';
