// Keeping a callback's AsyncLocalStorage stores when Node runs inside it.
//
// After an uncaught exception that a listener handles, Node empties its whole stack of async resources, since it
// expects no callback to be waiting below. Nothing can push those again. Before Node 24 the stores are properties of
// the current resource, so the one that stands for an empty stack is made to forward them to the one that was lost.
import { executionAsyncResource } from 'node:async_hooks';
import { onReturnToStores } from '../../schedule/async-stores.js';

type Stores = Record<symbol, unknown>;

/** Puts back the stand-in's own stores. Null while none are forwarded. */
let undo: (() => void) | null = null;
let standIn: object;

/** Calls `run`, in which Node's own callbacks may run, and leaves the caller's stores as they were. */
export function keepAsyncStores<T>(run: () => T): T {
  const resource = executionAsyncResource();
  try {
    return run();
  } finally {
    const current = executionAsyncResource();
    if (current !== resource) forward((standIn = current), resource as Stores);
  }
}

/** A source's callback has returned to that of `outer`, whose resource is lost too if its own was. */
function returnToStores(outer: { readonly scope: object } | null): void {
  if (outer === null) undo!();
  else forward(standIn, outer.scope as Stores);
}

function forward(from: object, to: Stores): void {
  undo?.();
  const keys = [...new Set([from, to].flatMap(Object.getOwnPropertySymbols))].filter(
    (key) => key.description === 'kResourceStore',
  );
  const own = keys.map((key) => (from as Stores)[key]);
  for (const key of keys) {
    const set = (store: unknown): void => void (to[key] = store);
    Object.defineProperty(from, key, { configurable: true, get: () => to[key], set });
  }
  undo = () => {
    keys.forEach((key, index) => Object.defineProperty(from, key, { writable: true, value: own[index] }));
    undo = null;
    onReturnToStores(null);
  };
  onReturnToStores(returnToStores);
}
