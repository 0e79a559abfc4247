// What a process has used, decoded from the record of its end.
import { addon } from '../system/addon.js';
import { Ending } from '../system/calls/processes.js';

/** What a process has used, together with the descendants that it waited for. */
export interface ProcessUsage {
  /** The milliseconds of CPU in its own code. */
  readonly userTime: number;
  /** The milliseconds of CPU in the kernel. */
  readonly systemTime: number;
  /**
   * The most bytes that any one of them had resident. With `tree` it is always known. Without, the kernel counts
   * our own peak as the child's, so it is null unless the child's was clearly larger than ours.
   */
  readonly maxRss: number | null;
}

/** The kernel's counts of memory are estimates, so two readings of our own peak may differ a little. */
const CLEARLY_LARGER = 1.1;

/** @internal `sharedMemory` says that the process began in our memory. */
export function processUsage(ending: Int32Array, sharedMemory: boolean): ProcessUsage {
  const milliseconds = (cell: number): number => ending[cell] * 1000 + ending[cell + 1] / 1000;
  const peak = ending[Ending.PEAK_KIB];
  return Object.freeze({
    userTime: milliseconds(Ending.USER_TIME),
    systemTime: milliseconds(Ending.SYSTEM_TIME),
    maxRss: peak > (sharedMemory ? CLEARLY_LARGER * addon.ownPeak() : 0) ? peak * 1024 : null,
  });
}
