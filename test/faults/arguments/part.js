// Both fuzzers, with a process for each seed, since calls change what all of a process shares.
import { count, mapOnAllCores, runForFigures, sum } from '../run.js';
import { readDeclarations } from './surface.js';

export async function check({ short, seed }) {
  const declarations = await readDeclarations();
  const seeds = Array.from({ length: short ? 2 : 10 }, (_, index) => seed + index);
  const fuzz = (program, settings) =>
    mapOnAllCores(seeds, (seed) => runForFigures(program, { seed, ...settings }, { minutes: 5 }));

  const addon = await fuzz('arguments/top-level.cjs', { rounds: short ? 20 : 50 });
  const library = await fuzz('arguments/library.js', { passes: short ? 2 : 6, declarations });
  const faults = new Map(
    library.flatMap(({ faults }, index) =>
      faults.map(([place, text]) => [place, `Seed ${seeds[index]}: ${text}`]),
    ),
  );
  if (faults.size > 0) throw new Error(`${faults.size} faults\n${[...faults.values()].join('\n')}`);
  const [names, called, succeeded] = ['names', 'called', 'succeeded'].map(
    (key) => new Set(library.flatMap((result) => result[key])),
  );
  const missed = [...names].filter((name) => !called.has(name));
  if (missed.length > 0) throw new Error(`world.js makes nothing on which to call ${missed.join(', ')}`);

  return (
    `${count(sum(library, 'calls'))} calls of ${names.size} public members in ${library[0].states} states ` +
    `(${succeeded.size} also returned), and ${count(sum(addon, 'calls'))} of the addon's ${addon[0].exports} exports`
  );
}
