// What `gloop` exports.
export * from './object.js';

export { poll, PollFD, type PollFunc } from './poll/poll.js';
export { mainDepth } from './schedule/dispatch.js';
export { Priority } from './schedule/priority.js';
export type { SourceOptions } from './loop/add.js';
export { IOCondition } from './loop/io-condition.js';
export { MainContext, type SourceInfo, type SourceKind } from './loop/main-context.js';
export { MainLoop, type RunSyncOptions } from './loop/main-loop.js';
export { type AnySource, Source, type SourceCallback } from './loop/source.js';

export { alarmAdd, AlarmSource } from './sources/alarm.js';
export { childExited, childWatchAdd, ChildWatchSource, type WatchedProcess } from './sources/child.js';
export type { ExitStatus } from './sources/exit-status.js';
export type { ProcessUsage } from './sources/process-usage.js';
export { fdAdd, fdReady, FdSource } from './sources/fd.js';
export { idleAdd, IdleSource } from './sources/idle.js';
export { Port, portAdd, type PortHandle, PortSource } from './sources/port.js';
export type { UnixSignal } from './sources/signal-number.js';
export { TestClock } from './sources/test-clock.js';
export {
  SecondsTimeoutSource,
  sleep,
  timeoutAdd,
  timeoutAddSeconds,
  type TimeoutOptions,
  TimeoutSource,
} from './sources/timeout.js';
export { unixSignalAdd, UnixSignalSource } from './sources/unix-signal.js';

export type { ChannelOptions } from './channel/channel-options.js';
export {
  closeFd,
  eventFd,
  pipe,
  readFd,
  setNonBlocking,
  socketPair,
  type SocketType,
  writeFd,
} from './channel/descriptors.js';
export { IOChannel } from './channel/io-channel.js';
export { ioctl } from './channel/ioctl.js';
export type { LinesOptions } from './channel/line-splitter.js';
export { type FdLock, lockFd, type LockOptions } from './channel/lock-fd.js';
export type { UnixCredentials } from './socket/socket-calls.js';
export type { UnixMessage } from './socket/socket-messages.js';
export type { TerminalSettings } from './terminal/terminal-settings.js';
export { Terminal } from './terminal/terminal.js';
export { type UnixListenOptions, UnixServer } from './socket/unix-server.js';
export {
  type UnixBindOptions,
  type UnixConnectOptions,
  type UnixSendOptions,
  UnixSocket,
} from './socket/unix-socket.js';

export type { CommunicateOptions } from './process/communicate.js';
export type { SpawnOptions, Stdio } from './process/spawn-options.js';
export { spawn } from './process/spawn.js';
export { Subprocess } from './process/subprocess.js';
export type { TerminateOptions } from './process/terminate.js';

export { DirectoryList } from './files/directory-list.js';
export { FileEntry } from './files/file-entry.js';
export { FileMonitor, type FileMonitorOptions } from './files/file-monitor.js';

export type { ActivatedSocket } from './daemon/systemd/activated-sockets.js';
export { Daemon, type DaemonRunOptions } from './daemon/daemon.js';
export { type Launch, LaunchError } from './daemon/instance/launch.js';
export { Systemd } from './daemon/systemd/systemd.js';
