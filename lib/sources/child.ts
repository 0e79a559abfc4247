// The source that fires when a process has ended.
import type { ChildProcess } from 'node:child_process';
import { checkInteger, isThenable } from '../base/checks.js';
import { markClasses } from '../base/class-marks.js';
import { mustBe } from '../base/errors.js';
import { host } from '../host/chosen.js';
import { addSource, type SourceOptions } from '../loop/add.js';
import { firstDispatch } from '../loop/first-dispatch.js';
import { needCallback, Source, type SourceCallback, stateOf, whenDestroyed } from '../loop/source.js';
import { addWatch, removeWatch } from '../schedule/lifecycle.js';
import { addon } from '../system/addon.js';
import { Errno } from '../system/errno.js';
import { Type, type TypeLike } from '../type/type.js';
import type { ExitStatus } from './exit-status.js';
import { type ProcessObserver, ProcessWatch } from './process-watch.js';
import { signalNumber } from './signal-number.js';

type ChildArgs = [pid: number, status: ExitStatus];

/**
 * A process to watch: its pid, a `Subprocess`, or a `ChildProcess` of `node:child_process`. What the watch gets depends
 * on who started it:
 *
 * - `spawn()`: its status, however late. By bare pid, those of the last 4096 to end are kept.
 * - `node:child_process`: its status. Node still reaps it, and emits `'exit'`. Watch it no later than that event. A
 *   first watch that comes after has only Node's record to go on, which lacks the core flag, and has **code 0 for a
 *   death by a real-time signal**.
 * - Something else in this thread, such as an addon: its status. The watch reaps it.
 * - Another thread: its status. Before Linux 6.15, `known: false` if that thread reaps it first.
 * - Another process: `known: false`, since only a parent learns the status.
 */
export type WatchedProcess = number | { readonly pid?: number | undefined };

/** @internal The watch that stands behind each Subprocess, whose pid may be another's by now. */
export const subprocessWatches = new WeakMap<object, ProcessWatch>();

/** The latest watch on each ChildProcess, which may know more of its end than Node has kept. */
const childProcessWatches = new WeakMap<object, ProcessWatch>();

function watchOf(process: WatchedProcess): ProcessWatch {
  if (typeof process === 'number') return ProcessWatch.of(checkInteger('pid', process, 1, 0x7fffffff));
  return subprocessWatches.get(process) ?? watchOfEndedSubprocess(process) ?? watchOfChildProcess(process);
}

/** For a Subprocess of another copy of gloop, which has reaped it. */
function watchOfEndedSubprocess(child: { pid?: number; status?: ExitStatus | null }): ProcessWatch | null {
  const raw = child?.status?.raw;
  return typeof child?.pid === 'number' && raw !== undefined ? ProcessWatch.ended(child.pid, raw) : null;
}

function watchOfChildProcess(child: Partial<ChildProcess>): ProcessWatch {
  const { pid, exitCode, signalCode } = child ?? {};
  if (typeof pid !== 'number')
    throw mustBe('process', 'a pid, a Subprocess, or a ChildProcess that has started', child);
  let watch = childProcessWatches.get(child);
  if (watch?.status && !awaitsRecord(child, watch)) return watch;
  if (hasRecord(child)) {
    // Node's own record comes last: it drops the core flag, and has code 0 for a real-time signal.
    let raw = host.children.announcedStatus(pid);
    if (raw < 0) raw = signalCode ? signalNumber(signalCode) : (exitCode! & 0xff) << 8;
    watch = ProcessWatch.ended(pid, raw);
  } else if (isUntapped(child) && addon.childStatus(pid) === -Errno.ECHILD) {
    watch = ProcessWatch.ended(pid, null);
  } else {
    watch = watchOf(pid);
  }
  childProcessWatches.set(child, watch);
  return watch;
}

function hasRecord({ exitCode, signalCode }: Partial<ChildProcess>): boolean {
  return typeof exitCode === 'number' || typeof signalCode === 'string';
}

function isUntapped(process: WatchedProcess): process is ChildProcess {
  return !host.children.canTap && typeof process === 'object' && 'signalCode' in process && 'once' in process;
}

/** Whether the runtime has reaped it ahead of us, so that its status has to come from the runtime's record. */
function awaitsRecord(process: WatchedProcess, watch: ProcessWatch): process is ChildProcess {
  return watch.status?.known === false && isUntapped(process);
}

/**
 * A source that fires once, when a process has ended. A stop, also under a debugger, is not an end. Any number of
 * watches may share a process, even from several copies of gloop. A pid that doesn't exist throws ESRCH; 0 and negative
 * pids throw a `RangeError`.
 *
 * It is woken by a pidfd. Where an old kernel or a sandbox refuses those, it is woken by SIGCHLD, with no polling. A
 * process that is not a child can't be watched there, and throws the kernel's error.
 */
export class ChildWatchSource extends Source<ChildArgs> {
  #process: ProcessWatch;

  constructor(process: WatchedProcess) {
    super();
    const first = (this.#process = watchOf(process));
    const state = stateOf(this);
    const takeRecord = (): void => {
      this.#process = watchOf(process);
      this.readyTime = 0;
    };
    const observer: ProcessObserver = {
      pollSet: { add: (watch) => addWatch(state, watch), remove: (watch) => removeWatch(state, watch) },
      ended: () => {
        if (!awaitsRecord(process, first)) this.readyTime = 0;
        else if (hasRecord(process)) takeRecord();
        else process.once('exit', takeRecord);
      },
    };
    first.subscribe(observer);
    whenDestroyed(this, () => {
      first.unsubscribe(observer);
      if (isUntapped(process)) process.off('exit', takeRecord);
    });
  }

  /** The process's id. */
  get pid(): number {
    return this.#process.pid;
  }

  protected override argumentTypes(): readonly TypeLike[] {
    return [Type.INT];
  }

  protected override dispatch(callback: SourceCallback<ChildArgs> | null): unknown {
    const { pid, status } = this.#process;
    this.readyTime = -1;
    if (status === null) return true;
    const result = needCallback(this, callback)(pid, status);
    return isThenable(result) && Promise.resolve(result).then(() => false);
  }
}

/** Calls `callback` once, when a process has ended. */
export function childWatchAdd(
  process: WatchedProcess,
  callback: SourceCallback<ChildArgs>,
  options?: SourceOptions,
): ChildWatchSource {
  return addSource(new ChildWatchSource(process), callback, options);
}

/** Resolves when a process has ended. Aborting ends only the wait. */
export async function childExited(process: WatchedProcess, options: SourceOptions = {}): Promise<ExitStatus> {
  const [, status] = await firstDispatch(() => new ChildWatchSource(process), options);
  return status;
}

markClasses({ ChildWatchSource });
