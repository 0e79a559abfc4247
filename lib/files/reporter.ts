// How the parts of a FileMonitor have it emit its signals.
import type { Lifetime } from '../loop/lifetime.js';
import type { Raw } from '../system/raw-names.js';

/** The signals that are about one file. */
export type FileSignal = 'created' | 'changed' | 'changesDone' | 'attributesChanged' | 'deleted';

/** None of its functions throws. Only `ignores()` runs the program's code, which may close the monitor: signals are queued. */
export interface Reporter {
  /** The monitor's, with which its parts end. */
  readonly lifetime: Lifetime;
  ignores(path: Raw, isDirectory: boolean): boolean;
  tell(signal: FileSignal, path: Raw, isDirectory: boolean): void;
  /** Tells of an event that changes no name. */
  tellContent(mask: number, path: Raw): void;
  tellRenamed(from: Raw, to: Raw, isDirectory: boolean): void;
  fail(error: Error): void;
}

/** Tells of an entry that has come whole: by a move, or in a folder that is new. */
export function tellArrival(reporter: Reporter, path: Raw, isDirectory: boolean): void {
  reporter.tell('created', path, isDirectory);
  if (!isDirectory) reporter.tell('changesDone', path, false);
}

/** Tells of a file that has new contents, whole. */
export function tellReplaced(reporter: Reporter, path: Raw): void {
  reporter.tell('changed', path, false);
  reporter.tell('changesDone', path, false);
}

/** Tells of a rename, which for a file is the end of a save. */
export function tellRenamed(reporter: Reporter, from: Raw, to: Raw, isDirectory: boolean): void {
  reporter.tellRenamed(from, to, isDirectory);
  if (!isDirectory) reporter.tell('changesDone', to, false);
}
