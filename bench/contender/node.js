// The frame of a contender that runs in Node.
import { existsSync, writeSync } from 'node:fs';
import { chooseTask, marks } from './meter.js';

marks.mark = (items) => existsSync(`bench-mark/${process.pid}/${items}`);

/** Starts the task named on the command line and returns its parameters. Once it has its figures, prints them and exits. */
export function start(tasks) {
  const { task, params } = chooseTask(tasks, process.argv.slice(2));
  Promise.resolve(task(params)).then((figures) => {
    writeSync(1, `${JSON.stringify(figures)}\n`);
    process.exit();
  });
  return params;
}

/** Nanoseconds of CPU that all threads have used, the collector's included. */
export function cpuNs() {
  const { user, system } = process.cpuUsage();
  return (user + system) * 1000;
}

/** Measures the CPU time of one stretch of work. */
export class CpuMeter {
  #start;

  begin() {
    marks.mark(0);
    this.#start = cpuNs();
    return this;
  }

  /** Returns the nanoseconds for each of `items`. */
  end(items) {
    const ns = (cpuNs() - this.#start) / items;
    marks.mark(items);
    return ns;
  }
}

/** The bytes, on the heap and off it, that each of `count` results of `make` holds. Needs --expose-gc. */
export function bytesEach(count, make) {
  const used = () => {
    // The second collection waits for the first to finish freeing array buffers.
    globalThis.gc();
    globalThis.gc();
    const { heapUsed, external } = process.memoryUsage();
    return heapUsed + external;
  };
  const kept = Array.from({ length: count }, () => null);
  make(0);
  const before = used();
  for (let i = 0; i < count; i++) kept[i] = make(i);
  return { bytes: (used() - before) / count, kept };
}
