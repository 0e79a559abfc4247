// Changing arrays in place.

/** Shortens an array. Assigning to `length` would give up its storage, to be allocated again. */
export function truncate(array: unknown[], length: number): void {
  while (array.length > length) array.pop();
}

/** Removes the first occurrence of `item`, and returns whether there was one. */
export function remove<T>(array: T[], item: T): boolean {
  const index = array.indexOf(item);
  if (index >= 0) array.splice(index, 1);
  return index >= 0;
}
