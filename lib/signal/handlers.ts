// A handler, and the list of those that one instance has for one signal.
import type { Callback } from '../base/checks.js';
import type { Closure } from '../closure/closure.js';

/** A function that takes the instance, and then the signal's arguments. */
export type HandlerFunction = (...args: unknown[]) => unknown;

/** What a Node-style listener returns to the emission, in which it has no say. */
export const NO_RESULT = Symbol('no result');

const disconnected: HandlerFunction = () => NO_RESULT;
let lastId = 0;

/** The id of the newest handler: an emission calls none that is newer than its own start. */
export const newestHandlerId = (): number => lastId;

/** What a handler was connected with, if that was more than a plain function. */
export interface HandlerDetails {
  /** The function as the user gave it. */
  readonly callback: Callback;
  readonly data?: unknown;
  readonly closure?: Closure;
  /** Whether it came from `on()` or `once()`. */
  readonly isListener?: boolean;
  /** Runs when the handler has been disconnected. */
  readonly cleanUp?: () => void;
}

export class Handler {
  /** It is below 0 for one of `addObserver()`. */
  id: number = ++lastId;
  declare readonly list: HandlerList;
  declare readonly detail: string | null;
  declare readonly after: boolean;
  declare call: HandlerFunction;
  declare details: HandlerDetails | null;
  /** A disconnected handler stays blocked for good, so an emission has one thing to test. */
  blockCount = 0;
  isConnected = true;

  constructor(
    list: HandlerList,
    detail: string | null,
    after: boolean,
    call: HandlerFunction,
    details: HandlerDetails | null,
  ) {
    this.list = list;
    this.detail = detail;
    this.after = after;
    this.call = call;
    this.details = details;
  }

  /** Whether an emission with this detail is for this handler. */
  hears(detail: string | null): boolean {
    return this.detail === null || this.detail === detail;
  }

  disconnect(): void {
    if (!this.isConnected) return;
    const { details } = this;
    this.isConnected = false;
    this.blockCount = 1;
    this.call = disconnected;
    this.details = null;
    this.list.removed(this);
    details?.cleanUp?.();
  }
}

/**
 * The handlers of one signal, in order of id. A disconnected one keeps its place until half are gone, and then
 * the rest move to a new array, so disconnecting costs constant time and never disturbs a running emission.
 */
export class HandlerList {
  items: Handler[] = [];
  /** How many are connected, and how many of those with `after`. */
  count = 0;
  afterCount = 0;
  /** The handler, if there is just one, and it is not connected with `after`. */
  only: Handler | null = null;
  /** Told when the list has gained its first handler, or lost its last. */
  watcher: (() => void) | null = null;

  add(handler: Handler): void {
    this.items.push(handler);
    this.count++;
    if (handler.after) this.afterCount++;
    this.#findOnly();
    if (this.watcher !== null && this.count === 1) this.watcher();
  }

  /** Moves the newest handler ahead of all others. A running emission keeps the array that it has, less that one. */
  moveNewestToFront(): void {
    const handler = this.items.pop()!;
    handler.id = -handler.id;
    this.items = [handler, ...this.items];
  }

  removed(handler: Handler): void {
    const { items } = this;
    this.count--;
    if (handler.after) this.afterCount--;
    while (items.length > 0 && !items[items.length - 1].isConnected) items.pop();
    if (items.length > 2 * this.count) this.items = items.filter((item) => item.isConnected);
    this.#findOnly();
    if (this.watcher !== null && this.count === 0) this.watcher();
  }

  /** The last item is always connected. */
  #findOnly(): void {
    this.only = this.count === 1 && this.afterCount === 0 ? this.items[this.items.length - 1] : null;
  }

  find(id: number): Handler | undefined {
    const { items } = this;
    let low = 0;
    let high = items.length - 1;
    // The newest is the likeliest to go, so the search starts there.
    for (let middle = high; low <= high; middle = (low + high) >> 1) {
      const handler = items[middle];
      if (handler.id === id) return handler.isConnected ? handler : undefined;
      if (handler.id < id) low = middle + 1;
      else high = middle - 1;
    }
    return undefined;
  }
}

/** The handlers of each signal of an instance, by the index of its slot; null until there is one. */
export type HandlerLists = (HandlerList | undefined)[] | null;
