// What a few samples say of their median.

const CONFIDENCE = 0.9;

/**
 * How many samples at each end lie outside the median's interval. Each falls on either side of the true median as a
 * coin does, whatever their distribution. Fewer than five can't reach the confidence, and their interval is all of them.
 */
function countOutside(count) {
  let outside = 0;
  let exactly = count * 0.5 ** count;
  for (let atMost = 0.5 ** count + exactly; 2 * atMost <= 1 - CONFIDENCE; atMost += exactly) {
    outside++;
    exactly *= (count - outside) / (outside + 1);
  }
  return outside;
}

/** The median, and the `low` and `high` ends of its interval. */
export function summarize(samples) {
  const sorted = samples.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  const median = (sorted[Math.floor(middle)] + sorted[Math.ceil(middle)]) / 2;
  const outside = countOutside(sorted.length);
  return { samples, median, low: sorted[outside], high: sorted.at(-1 - outside) };
}
