// Has proxies and lists follow seeded services that restart, stall, export late, refuse, invalidate and withdraw.
import { count, mapOnAllCores, runForFigures, sum } from '../run.js';

export async function check({ short, seed }) {
  // With few objects each has a rule of its own, and with many they pass both of the bus's limits.
  const sizes = short ? [10, 300] : [10, 10, 150, 150, 300, 300];
  const runs = sizes.map((objects, index) => ({ objects, seed: seed * 10 + index, rounds: short ? 6 : 30 }));
  const results = await mapOnAllCores(runs, (settings) => runForFigures('proxies/program.js', settings));
  const [compared, restarts, refusals] = ['compared', 'restarts', 'refusals'].map((key) =>
    count(sum(results, key)),
  );
  return (
    `${compared} comparisons of a proxy with its service held, through ${restarts} starts; ${refusals} refusals were ` +
    `reported; the bus held ${Math.max(...results.map(({ mostRules }) => mostRules))} rules at most, and none in the end`
  );
}
