// Where a host that has to mend AsyncLocalStorage stores hears of the end of each callback.

type Listener = (outer: { readonly scope: object } | null) => void;

let listener: Listener | null = null;

export function onReturnToStores(newListener: Listener | null): void {
  listener = newListener;
}

/** Call when a source's callback has returned to that of `outer`, or to none. */
export const returnToStores: Listener = (outer) => listener?.(outer);
