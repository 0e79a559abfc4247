// Who in this thread listens for which Unix signal. All of them share one descriptor.
import { finish } from '../base/cleanup.js';
import { Resource, WeakMembers } from '../base/resource.js';
import { host } from '../host/chosen.js';
import { Watch } from '../poll/watch.js';
import { addon } from '../system/addon.js';
import { checked } from '../system/errno.js';
import { signalName } from './signal-number.js';

const audiences = new Map<number, { members: WeakMembers<SignalListener>; count: number }>();
const arrived = new Int32Array(64);
let sharedFd = -1;

function deliver(): void {
  const signals = [...arrived.subarray(0, addon.signalTake(arrived))];
  const listeners = signals.flatMap((signal) => [...(audiences.get(signal)?.members ?? [])]);
  finish(listeners.map((listener) => listener.onSignal));
}

function leave(signal: number): void {
  if (--audiences.get(signal)!.count > 0) return;
  audiences.delete(signal);
  host.stopSignal(signal, signalName(signal));
}

/** Catches a signal until it is released or collected. */
export class SignalListener {
  readonly #resources: Resource[];

  /** `onSignal` runs in the middle of some context's poll, so it should only take note. */
  constructor(
    signal: number,
    readonly onSignal: () => void,
  ) {
    // What arrived before now is not for this one. It comes first, since it may make other listeners leave.
    if (audiences.has(signal)) deliver();
    // This is done for each listener, since it also takes the signal back from whatever has replaced the handler.
    sharedFd = checked(host.startSignal(signal, signalName(signal)), 'sigaction');
    const audience = audiences.get(signal) ?? { members: new WeakMembers<SignalListener>(), count: 0 };
    audiences.set(signal, audience);
    audience.count++;
    this.#resources = [audience.members.add(this), new Resource(leave.bind(null, signal))];
  }

  /** For a context that has to notice the signal. It must be removed before `release()`. */
  newWatch(): Watch {
    return Watch.forProbe(sharedFd, deliver);
  }

  release(): void {
    for (const resource of this.#resources) resource.release();
  }
}
