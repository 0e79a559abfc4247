// What the signal system needs of an instance, and how the instance's handlers are added and found.
import { finishEach } from '../base/cleanup.js';
import {
  Handler,
  type HandlerDetails,
  type HandlerFunction,
  HandlerList,
  type HandlerLists,
} from './handlers.js';
import type { Route } from './route.js';
import type { SignalTable } from './table.js';

/** An instance that has signals. */
export interface Emitter {
  /** The instance as its handlers see it. */
  readonly object: object;
  readonly signals: SignalTable;
  handlers: HandlerLists;
  /** An emission holds a reference. */
  refCount: number;
  /** Gives up a reference. */
  release(): void;
}

function useList(emitter: Emitter, index: number): HandlerList {
  emitter.handlers ??= new Array<HandlerList | undefined>(emitter.signals.slots.length);
  return (emitter.handlers[index] ??= new HandlerList());
}

export function addHandler(
  emitter: Emitter,
  route: Route,
  after: boolean,
  call: HandlerFunction,
  details: HandlerDetails | null,
): Handler {
  const list = useList(emitter, route.index);
  const handler = new Handler(list, route.detail, after, call, details);
  list.add(handler);
  return handler;
}

/** Adds a handler of gloop's own, which runs before the user's whenever those were connected, and which no match finds. */
export function addObserver(emitter: Emitter, route: Route, call: HandlerFunction): Handler {
  const handler = addHandler(emitter, route, false, call, null);
  handler.list.moveNewestToFront();
  return handler;
}

/** The connected handler with this id. */
export function handlerById(emitter: Emitter, id: number): Handler | undefined {
  const lists = emitter.handlers;
  if (lists === null) return undefined;
  for (let index = 0; index < lists.length; index++) {
    const handler = lists[index]?.find(id);
    if (handler !== undefined) return handler;
  }
  return undefined;
}

/** The connected handlers of one route's signal, or else of all, each signal's in the order of calling. */
export function connectedHandlers(emitter: Emitter, route?: Route): Handler[] {
  const connected: Handler[] = [];
  for (const list of route ? [route.listOf(emitter)] : (emitter.handlers ?? [])) {
    if (list === undefined) continue;
    for (const handler of list.items) if (handler.isConnected && !handler.after) connected.push(handler);
    for (const handler of list.items) if (handler.isConnected && handler.after) connected.push(handler);
  }
  return connected;
}

/** Whether an emission on this route would call a handler, or could if the blocked ones were not. */
export function hasHandlerPending(emitter: Emitter, route: Route, mayBeBlocked: boolean): boolean {
  const isPending = (handler: Handler): boolean =>
    (mayBeBlocked ? handler.isConnected : handler.blockCount === 0) && handler.hears(route.detail);
  return route.listOf(emitter)?.items.some(isPending) ?? false;
}

export function disconnectAll(emitter: Emitter): void {
  if (emitter.handlers !== null) finishEach(connectedHandlers(emitter), (handler) => handler.disconnect());
}

/** Calls back whenever the instance gains its first handler, or loses its last. An instance has one such callback. */
export function watchHandlers(emitter: Emitter, callback: (hasHandlers: boolean) => void): void {
  const lists = emitter.signals.slots.map(({ index }) => useList(emitter, index));
  const hasHandlers = (): boolean => lists.some(({ count }) => count > 0);
  let hadHandlers = hasHandlers();
  const watcher = (): void => {
    if (hasHandlers() !== hadHandlers) callback((hadHandlers = !hadHandlers));
  };
  for (const list of lists) list.watcher = watcher;
}
