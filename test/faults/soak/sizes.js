export const FULL = { events: 10_000_000, children: 20_000, contexts: 1000, workers: 200 };
export const SHORT = { events: 500_000, children: 600, contexts: 1000, workers: 24 };
/** For builds with a sanitizer, which holds on to freed memory. */
export const SMALL = { events: 20_000, children: 40, contexts: 100, workers: 8, checksMemory: false };
