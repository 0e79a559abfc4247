// A test file for Vitest, which is run in several copies.
import { afterEach, test, vi } from 'vitest';
import exercise from './exercise.js';

afterEach(() => vi.useRealTimers());

test('works when it was loaded under fake timers, and after them', async () => {
  vi.useFakeTimers();
  const gloop = await import('gloop');
  await exercise(gloop);
  vi.useRealTimers();
  await exercise(gloop);
});
