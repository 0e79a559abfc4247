// What the loop waits for, under the scenario's control so that a trace never depends on speed.
// world.c is the same for GLib.
import { openSync } from 'node:fs';

const START_TIME = 1_000_000;
const bytes = new Uint8Array(256);
let witnesses;

export class World {
  #gloop;
  #clock;
  /** The scenario's time, less gloop's. */
  #offset;
  #ends;
  #children = [];

  constructor(gloop) {
    this.#gloop = gloop;
    if (witnesses === undefined) {
      witnesses = new gloop.MainContext();
      for (const signal of ['SIGHUP', 'SIGUSR2'])
        gloop.unixSignalAdd(signal, () => true, { context: witnesses });
    }
    this.#clock = new gloop.TestClock();
    this.#offset = START_TIME - this.#clock.now;
    this.#ends = [gloop.socketPair(), gloop.socketPair(), gloop.pipe(), [openSync('/dev/null'), -1]];
  }

  close() {
    this.#clock.dispose();
    for (const fd of this.#ends.flat()) if (fd >= 0) this.#gloop.closeFd(fd);
    for (const child of this.#children) child.kill('SIGKILL');
  }

  get now() {
    return this.fromGloop(this.#clock.now);
  }

  /** A time of gloop's as the scenario counts it. 0 and -1 mean the same to both. */
  fromGloop(time) {
    return time > 0 ? time + this.#offset : time;
  }

  toGloop(time) {
    return time > 0 ? time - this.#offset : time;
  }

  advance(milliseconds) {
    this.#clock.skip(milliseconds);
  }

  /** 0 and 1 are sockets, 2 is a pipe's read end, and 3 is /dev/null. */
  descriptor(number) {
    return this.#ends[number][0];
  }

  hasPeer(number) {
    return this.#ends[number][1] >= 0;
  }

  fill(number) {
    this.#gloop.writeFd(this.#ends[number][1], bytes.subarray(0, 1));
  }

  drain(number) {
    while (this.#gloop.readFd(this.descriptor(number), bytes) > 0) continue;
  }

  hangUp(number) {
    const { closeFd, poll, PollFD } = this.#gloop;
    closeFd(this.#ends[number][1]);
    this.#ends[number][1] = -1;
    // A child that is still starting may hold a copy for a moment.
    poll([new PollFD(this.descriptor(number), 0)], -1);
  }

  startChild() {
    const child = this.#gloop.spawn(['sleep', '60'], { stdout: 'ignore', stderr: 'ignore' });
    this.#children.push(child);
    return child.pid;
  }

  // These two return once gloop has noticed, which a source of another context shows.

  endChild(pid, signal) {
    this.#gloop.childWatchAdd(pid, () => {}, { context: witnesses });
    process.kill(pid, signal);
    while (!witnesses.iteration(true)) continue;
  }

  sendSignal(signal) {
    process.kill(process.pid, signal);
    while (!witnesses.iteration(true)) continue;
  }
}
