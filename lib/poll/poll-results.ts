// What polls have found for a set's watches, from when it is reported until it is spent.
import { truncate } from '../base/arrays.js';
import { finish } from '../base/cleanup.js';
import { POLLERR } from './conditions.js';
import type { Watch, WatchOwner } from './watch.js';

/** Whether a poll for priority `limit` or better is for this watch too. */
export function isReached(watch: Watch, limit: number): boolean {
  return watch.priority <= limit && watch.owner?.isBlocked !== true;
}

export function setResults(watch: Watch, revents: number): void {
  watch.revents = revents;
  if (watch.pollFd !== null) watch.pollFd.revents = revents;
}

export class PollResults {
  /** The watches whose `revents` the next poll may have to clear. */
  readonly #fired: Watch[] = [];
  /** The watches that have `unseen` conditions. */
  readonly #withUnseen = new Set<Watch>();
  #probeFired = false;

  report(watch: Watch, revents: number): void {
    if (watch.revents === 0) this.#fired.push(watch);
    setResults(watch, revents);
    if (watch.probe !== null) this.#probeFired = true;
    else if (watch.pollFd === null) watch.owner!.notePolled();
  }

  /** A poll leaves alone the watches that it doesn't reach. Those of a blocked source are cleared by `resume()`. */
  clear(limit: number): void {
    let count = 0;
    for (const watch of this.#fired) {
      if (watch.revents === 0 || watch.owner?.isBlocked === true) continue;
      if (watch.priority > limit) this.#fired[count++] = watch;
      else setResults(watch, 0);
    }
    truncate(this.#fired, count);
  }

  /** Probes change the set, so they wait until the results have been gone through. */
  runProbes(): void {
    if (!this.#probeFired) return;
    this.#probeFired = false;
    finish(this.#fired.flatMap((watch) => watch.probe ?? []));
  }

  /** Keeps a change that some poll has used up, if the watch wants it. Returns whether it has any to see. */
  keepUnseen(watch: Watch, revents: number): boolean {
    watch.unseen |= revents & (watch.events | POLLERR);
    if (watch.unseen !== 0) this.#withUnseen.add(watch);
    return watch.unseen !== 0;
  }

  /** Reports the kept changes to the watches of priority `limit` or better. */
  reportUnseen(limit: number): void {
    for (const watch of this.#withUnseen) {
      if (isReached(watch, limit)) this.report(watch, watch.revents | watch.unseen);
      // No dispatch will acknowledge it for a watch that has no owner.
      if (watch.owner === null && watch.priority <= limit) this.#markSeen(watch);
    }
  }

  /** Call when `owner` is about to see the results of its watches: in its dispatch, or with `inCheck`, in its check. */
  acknowledge(owner: WatchOwner, inCheck: boolean): void {
    if (this.#withUnseen.size === 0) return;
    for (const watch of this.#withUnseen) {
      if (watch.owner !== owner || (inCheck && watch.readiesOwner)) continue;
      this.#markSeen(watch);
    }
  }

  dropUnseen(watch: Watch): void {
    if (watch.unseen !== 0) this.#withUnseen.delete(watch);
    watch.unseen = 0;
  }

  #markSeen(watch: Watch): void {
    watch.unseen &= ~watch.revents;
    if (watch.unseen === 0) this.#withUnseen.delete(watch);
  }
}
