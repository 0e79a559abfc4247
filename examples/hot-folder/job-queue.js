import { statSync } from 'node:fs';
import { spawn } from 'gloop';

/** A path's bytes, in a form that can be a key. */
const keyOf = (path) => Buffer.from(path).toString('latin1');

/** Tells one content of a file from the next. Null if it is not a regular file, or is gone. */
function versionOf(path) {
  try {
    const stats = statSync(path, { bigint: true });
    return stats.isFile() ? `${stats.ino} ${stats.size} ${stats.mtimeNs}` : null;
  } catch {
    return null;
  }
}

/** Runs a command on files, a few at a time, and never twice at once on the same one. */
export class JobQueue {
  #command = [];
  #limit = 0;
  #waiting = new Set();
  /** For each file, the promise of its job. */
  #running = new Map();
  /** The version that each file's last job began with, so that a rescan repeats nothing. */
  #done = new Map();
  #onChange;

  constructor(onChange) {
    this.#onChange = onChange;
  }

  configure(command, limit) {
    this.#command = command;
    this.#limit = limit;
    this.#fill();
  }

  add(path, { evenIfDone = false } = {}) {
    if (evenIfDone) {
      if (versionOf(path) === null) console.error(`Not a file: ${JSON.stringify(`${path}`)}`);
      this.forget(path);
    }
    this.#waiting.add(keyOf(path));
    this.#fill();
  }

  forget(path) {
    this.#done.delete(keyOf(path));
  }

  /** Starts no more jobs, and resolves when those that run have ended. */
  async finish() {
    this.#limit = 0;
    await Promise.all(this.#running.values());
  }

  #fill() {
    for (const key of this.#waiting) {
      if (this.#running.size >= this.#limit) break;
      if (this.#running.has(key)) continue;
      this.#waiting.delete(key);
      const path = Buffer.from(key, 'latin1');
      const version = versionOf(path);
      if (version === null || version === this.#done.get(key)) continue;
      this.#done.set(key, version);
      const job = this.#run(path).then(() => {
        this.#running.delete(key);
        this.#fill();
      });
      this.#running.set(key, job);
    }
    this.#onChange(this.#running.size, this.#waiting.size);
  }

  async #run(path) {
    const name = JSON.stringify(`${path}`);
    console.log(`Started ${name}`);
    try {
      // In a group of its own it is spared a Ctrl-C, and so can finish. A forced stop still ends it.
      const options = { stdin: 'ignore', newGroup: true, parentDeathSignal: 'SIGTERM' };
      const { success, code, signal } = await spawn([...this.#command, path], options).wait();
      if (success) console.log(`Finished ${name}`);
      else console.error(`Failed ${name}: ${code === null ? `signal ${signal}` : `code ${code}`}`);
    } catch (error) {
      console.error(`Failed ${name}: ${error.message}`);
    }
  }
}
