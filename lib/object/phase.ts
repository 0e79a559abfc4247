// The phases of an object's life. They are numbers because every property access compares one.

/** Until the construct properties are set. */
export const CONSTRUCTING = 0;
/** Until `new()` returns. */
export const SETTLING = 1;
export const ALIVE = 2;
/** During `finalize()`, when properties and data can still be read. */
export const FINALIZING = 3;
export const FINALIZED = 4;
