// The frame of a contender that runs in GJS.
/* global ARGV, print */
import GLib from 'gi://GLib';
import { chooseTask } from './meter.js';

/** A clock for `Meter`. */
export const now = () => GLib.get_monotonic_time() / 1000;

/** Runs the task named on the command line, and prints its figures. */
export function run(tasks) {
  const { task, params } = chooseTask(tasks, ARGV);
  print(JSON.stringify(task(params)));
}
