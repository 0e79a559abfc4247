// Signals, the terminal and the service manager belong to the process, and so to its main thread.
import { stateError } from '../base/errors.js';

export function checkMainThread(subject: string): void {
  if (!process.getBuiltinModule('node:worker_threads').isMainThread)
    throw stateError(`${subject} on the main thread only`);
}
