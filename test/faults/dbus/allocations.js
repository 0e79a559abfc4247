// Notices a buffer that is sized by what a message claims, and not by what has come.

let largest = 0;

// Untouched memory is not resident, so only the request shows it.
for (const name of ['alloc', 'allocUnsafe', 'allocUnsafeSlow']) {
  const allocate = Buffer[name];
  Buffer[name] = (size, ...rest) => {
    largest = Math.max(largest, size);
    return allocate(size, ...rest);
  };
}

/** Returns a function that throws if a buffer has been made since that is out of all proportion to `size` bytes. */
export function watchAllocations(size) {
  largest = 0;
  return () => {
    if (largest > 2 ** 20 + 4 * size) throw new Error(`${size} bytes led to a buffer of ${largest}`);
  };
}
