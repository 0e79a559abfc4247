// The limits of the D-Bus specification, and the one that gloop adds.

/** Bytes in a message, its header included. */
export const LONGEST_MESSAGE = 2 ** 27;

/** Bytes in the items of one array. */
export const LONGEST_ARRAY = 2 ** 26;

/** Characters in a signature, or in the name of a connection, an interface, a member or an error. */
export const LONGEST_NAME = 255;

/** Arrays within each other in a signature, and likewise structs. */
export const DEEPEST_TYPE = 32;

/** Containers within each other in a message, variants included. */
export const DEEPEST_VALUE = 64;

/** Containers in a message that is received. Four bytes can stand for an object, so a valid message could fill the heap. */
export const MOST_CONTAINERS = 2 ** 22;
