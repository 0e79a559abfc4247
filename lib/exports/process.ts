// Part of what `gloop` exports.
export { childWatchAdd, ChildWatchSource, type WatchedProcess } from '../sources/child.js';
export type { ExitStatus } from '../sources/exit-status.js';
export { spawn, type SpawnOptions, type Stdio } from '../process/spawn.js';
export { Subprocess } from '../process/subprocess.js';
