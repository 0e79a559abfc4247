// The queue of files, which is also the object that the hot folder shows on the bus.
import { isAbsolute } from 'node:path';
import { GObject, poll, PollFD, spawn } from 'gloop';
import { BusError, BusInterface } from 'gloop/dbus';
import { hasWriter, versionOf } from './files.js';

const Queue = BusInterface.define('gloop.examples.HotFolder.Queue', {
  methods: { Add: { in: 's' } },
  properties: { Running: 'as', Waiting: 'u' },
  signals: { Finished: 'sb' },
});

/** A path's bytes, in a form that can be a key. */
const keyOf = (path) => Buffer.from(path).toString('latin1');

const quote = (path) => JSON.stringify(`${path}`);

/** Once the reader of a stream of ours has gone, a job that printed to it would die of SIGPIPE. */
const outputFor = (fd) => (poll([new PollFD(fd, 0)], 0) > 0 ? 'ignore' : 'inherit');

/** Runs a command on files, a few at a time, and never twice at once on the same one. */
export class JobQueue extends GObject.with({ implements: [Queue] }) {
  #command = [];
  #limit = 0;
  /** For each file, whether it was asked for by name. */
  #waiting = new Map();
  /** For each file, the promise of its job. */
  #running = new Map();
  #children = new Set();
  /** The version that each file's last job began with, so that a rescan repeats nothing. */
  #done = new Map();

  configure(command, limit) {
    this.#command = command;
    this.#limit = limit;
    this.#fill();
  }

  /** Queues a file of the folder, unless it has had its job. */
  offer(path) {
    if (!this.#waiting.has(keyOf(path))) this.#waiting.set(keyOf(path), false);
    this.#fill();
  }

  /** Queues a file from anywhere, even if it has had its job. Returns a complaint, or null. */
  request(path) {
    if (versionOf(path) === null) return `Not a file: ${quote(path)}`;
    this.#waiting.set(keyOf(path), true);
    this.#fill();
    return null;
  }

  /** The same, for other processes. */
  Add(path) {
    const complaint = isAbsolute(path) ? this.request(path) : `Not an absolute path: ${quote(path)}`;
    if (complaint !== null) throw new BusError('org.freedesktop.DBus.Error.InvalidArgs', complaint);
  }

  forget(path) {
    this.#done.delete(keyOf(path));
  }

  /** Starts no more jobs, and resolves when those that run have ended. */
  async finish() {
    this.#limit = 0;
    await Promise.all(this.#running.values());
  }

  /** Ends the jobs that run, with all that they have started. */
  kill() {
    for (const child of this.#children) child.kill('SIGKILL', { group: true });
  }

  #fill() {
    for (const [key, isRequested] of this.#waiting) {
      if (this.#running.size >= this.#limit) break;
      if (this.#running.has(key)) continue;
      this.#waiting.delete(key);
      const path = Buffer.from(key, 'latin1');
      const version = versionOf(path);
      // A file that is still being written is offered again at its close.
      if (version === null || (!isRequested && (version === this.#done.get(key) || hasWriter(path))))
        continue;
      this.#done.set(key, version);
      const job = this.#run(path).then((problem) => {
        if (problem === null) console.log(`Finished ${quote(path)}`);
        else console.error(`Failed ${quote(path)}: ${problem}`);
        this.emit('Finished', `${path}`, problem === null);
        this.#running.delete(key);
        this.#fill();
      });
      this.#running.set(key, job);
    }
    const names = Array.from(this.#running.keys(), (key) => Buffer.from(key, 'latin1').toString());
    this.set({ Running: names, Waiting: this.#waiting.size });
  }

  /** Resolves to what went wrong, or to null. */
  async #run(path) {
    console.log(`Started ${quote(path)}`);
    let child;
    try {
      // In a group of its own it is spared a Ctrl-C, and so can finish.
      child = spawn([...this.#command, path], {
        stdin: 'ignore',
        stdout: outputFor(1),
        stderr: outputFor(2),
        newGroup: true,
        parentDeathSignal: 'SIGTERM',
      });
      this.#children.add(child);
      const { success, code, signal } = await child.wait();
      return success ? null : code === null ? `signal ${signal}` : `code ${code}`;
    } catch (error) {
      return error.message;
    } finally {
      this.#children.delete(child);
    }
  }
}
