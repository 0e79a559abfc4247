// Part of what `gloop` exports.
export type { SourceOptions } from '../loop/add.js';
export { IOCondition } from '../loop/io-condition.js';
export { Priority } from '../schedule/priority.js';
export { mainDepth } from '../schedule/dispatch.js';
export { MainContext, type SourceInfo, type SourceKind } from '../loop/main-context.js';
export { MainLoop, type RunSyncOptions } from '../loop/main-loop.js';
export { type AnySource, Source, type SourceCallback } from '../loop/source.js';
export { alarmAdd, AlarmSource } from '../sources/alarm.js';
export { fdAdd, FdSource } from '../sources/fd.js';
export { idleAdd, IdleSource } from '../sources/idle.js';
export { TestClock } from '../sources/test-clock.js';
export {
  SecondsTimeoutSource,
  timeoutAdd,
  timeoutAddSeconds,
  type TimeoutOptions,
  TimeoutSource,
} from '../sources/timeout.js';
