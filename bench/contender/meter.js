// What every JavaScript contender shares, in Node or in GJS. contender.h is the same for C.

/** Throws unless the work was done as it should have been. */
export function verify(condition, what) {
  if (!condition) throw new Error(`Expected ${what}`);
}

/** Finds the task that `TASK name=value...` names, and returns a function that runs it. */
export function chooseTask(tasks, [name, ...pairs]) {
  verify(Object.hasOwn(tasks, name), `one of the tasks ${Object.keys(tasks).join(', ')}`);
  const params = {};
  for (const [key, text] of pairs.map((pair) => pair.split('=')))
    params[key] = /^[\d.]+$/.test(text) ? Number(text) : text;
  return { task: tasks[name], params };
}

/** Node's frame replaces `mark`, to show harness/system-calls.js where the measured work begins and ends. */
export const marks = { mark: () => {} };

/** Times repeated work: `warmUpMs` that don't count, then `ms` that do. It reads the clock about once a millisecond. */
export class Meter {
  #now;
  #ms;
  #isWarm = false;
  #count = 0;
  #nextLook = 1;
  #start;
  #duration;
  /** Nanoseconds per item, once `tick()` has returned false. */
  ns = NaN;

  /** `now` returns milliseconds. */
  constructor({ warmUpMs, ms }, now = () => performance.now()) {
    verify(warmUpMs >= 0 && ms > 0, 'the parameters warmUpMs and ms');
    this.#now = now;
    this.#ms = ms;
    this.#duration = warmUpMs;
    this.#start = now();
  }

  /** Counts one item as done, and returns whether to go on. */
  tick() {
    return ++this.#count < this.#nextLook || this.#look();
  }

  #look() {
    const elapsed = this.#now() - this.#start;
    const stride = Math.ceil(this.#count / Math.max(elapsed, 1));
    if (elapsed >= this.#duration) {
      if (this.#isWarm) {
        marks.mark(this.#count);
        this.ns = (elapsed * 1e6) / this.#count;
        return false;
      }
      marks.mark(0);
      this.#isWarm = true;
      this.#duration = this.#ms;
      this.#start += elapsed;
      this.#count = 0;
    }
    this.#nextLook = this.#count + stride;
    return true;
  }
}
