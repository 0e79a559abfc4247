// What `gloop` exports.
import { markClasses } from './base/copy.js';
import { Daemon, LaunchError } from './exports/daemon.js';
import { DirectoryList, FileEntry, FileMonitor } from './exports/files.js';
import { PollFD, Port, PortSource, UnixSignalSource } from './exports/host.js';
import { IOChannel, UnixServer, UnixSocket } from './exports/io.js';
import {
  AlarmSource,
  FdSource,
  IdleSource,
  MainContext,
  MainLoop,
  SecondsTimeoutSource,
  Source,
  TestClock,
  TimeoutSource,
} from './exports/loop.js';
import { ChildWatchSource, Subprocess, Terminal } from './exports/process.js';

export * from './object.js';
export * from './exports/loop.js';
export * from './exports/host.js';
export * from './exports/io.js';
export * from './exports/process.js';
export * from './exports/files.js';
export * from './exports/daemon.js';

markClasses({
  AlarmSource,
  ChildWatchSource,
  Daemon,
  DirectoryList,
  FdSource,
  FileEntry,
  FileMonitor,
  IOChannel,
  IdleSource,
  LaunchError,
  MainContext,
  MainLoop,
  PollFD,
  Port,
  PortSource,
  SecondsTimeoutSource,
  Source,
  Subprocess,
  Terminal,
  TestClock,
  TimeoutSource,
  UnixServer,
  UnixSignalSource,
  UnixSocket,
});
