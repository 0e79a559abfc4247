// The source for a Unix signal.
import { markClasses } from '../base/class-marks.js';
import { rangeError } from '../base/errors.js';
import { addSource, type SourceOptions } from '../loop/add.js';
import { Source, type SourceCallback, stateOf, whenDestroyed } from '../loop/source.js';
import { addWatch } from '../schedule/lifecycle.js';
import { SignalListener } from './signal-listener.js';
import { signalName, signalNumber, type UnixSignal } from './signal-number.js';

/** Two that can't be caught, and four after which a program can't go on. */
const REFUSED = ['SIGKILL', 'SIGSTOP', 'SIGSEGV', 'SIGBUS', 'SIGFPE', 'SIGILL'];

/**
 * A source that is ready when the process has received a signal. SIGKILL, SIGSTOP, SIGSEGV, SIGBUS, SIGFPE and SIGILL
 * are refused.
 *
 * - The signal is caught from construction until destruction. Its usual action comes back when the last source and the
 *   last `process.on()` listener have gone.
 * - Every source for the signal fires, in every context and Worker, and so do `process.on()` listeners.
 * - Several of one signal that arrive between two dispatches count as one. A flood of one never loses another.
 * - Running a script with `vm`'s `breakOnSigint`, as the REPL does, resets SIGINT to its usual action. Adding a source
 *   for it afterwards brings back all of them, and the `process.on()` listeners.
 */
export class UnixSignalSource extends Source {
  readonly #signal: number;

  constructor(signal: UnixSignal) {
    super();
    this.#signal = signalNumber(signal);
    if (REFUSED.includes(signalName(this.#signal) ?? ''))
      throw rangeError('signal', 'one that can be handled', signal);
    const listener = new SignalListener(this.#signal, () => (this.readyTime = 0));
    addWatch(stateOf(this), listener.newWatch());
    whenDestroyed(this, () => listener.release());
  }

  /** The signal's number. */
  get signal(): number {
    return this.#signal;
  }

  protected override dispatch(callback: SourceCallback | null): unknown {
    this.readyTime = -1;
    return super.dispatch(callback);
  }
}

/** Calls `callback` when the process receives `signal`, instead of its default action, for as long as it returns `true`. */
export function unixSignalAdd(
  signal: UnixSignal,
  callback: SourceCallback,
  options?: SourceOptions,
): UnixSignalSource {
  return addSource(new UnixSignalSource(signal), callback, options);
}

markClasses({ UnixSignalSource });
