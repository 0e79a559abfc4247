// Part of what `gloop` exports.
export { childWatchAdd, ChildWatchSource, type WatchedProcess } from '../sources/child.js';
export type { ExitStatus } from '../sources/exit-status.js';
export { Terminal } from '../io/terminal.js';
export type { TerminalSettings } from '../io/terminal-settings.js';
export type { CommunicateOptions } from '../process/communicate.js';
export { spawn } from '../process/spawn.js';
export type { SpawnOptions, Stdio } from '../process/spawn-options.js';
export { Subprocess } from '../process/subprocess.js';
export type { TerminateOptions } from '../process/terminate.js';
