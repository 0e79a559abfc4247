// Running Node's queued ticks and microtasks. Node has no public way to, and this is the one use of the private one.
const tickCallback: unknown = (process as { _tickCallback?: unknown })._tickCallback;

/** Null if this version of Node has no way. It throws what a tick throws, and does nothing inside a microtask. */
export const drainTicks = typeof tickCallback === 'function' ? (tickCallback as () => void) : null;
