// Plays generated scenarios on real GLib and on gloop, and fails if their traces differ.
//
//   node test/glib/main.js [--runs N] [--seed S] [--mutations] [suite…]
//
// It needs a built checkout, cc, pkg-config and GLib's headers (Debian's libglib2.0-dev).
//
// A suite is a folder here with a suite.js. The folder's *.c files, with player.c from this one, make
// its GLib player: they define `play()`, as player.h describes. suite.js exports:
//
//   scenarios              a fast-check arbitrary, whose values survive a structured clone
//   encode(scenario)       the text that the C player reads, and that a difference shows
//   play(gloop, scenario)  plays it on the module `gloop`, and returns (or resolves to) the trace's lines
//   quickRuns              how many scenarios to play without --runs: a few seconds' worth
//   mutations              [{ rule, file, from, to }]: breaks a rule by replacing text that occurs
//                          once in dist/FILE. With --mutations, the comparison has to catch each.
//   situations             optional: names that the scenarios have to reach. Either player reports
//                          one with the trace line `# NAME`, which is counted and not compared.
//   restartEvery           optional: scenarios per process, for players that can't free everything
//   gloopLeads             optional: if true, gloop plays first, and `encode` gets its trace as well
//   setUp()                optional: runs in gloop's player, before gloop is imported
//   comparable(glib, gloop)  optional: returns the two traces, less what may differ
import { existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { parseArgs } from 'node:util';
import { compare, describeDifference } from './compare.js';
import { mutatedCopy } from './mutate.js';
import { compile, GLibPlayer, glibVersion, GloopPlayer } from './players.js';

const here = fileURLToPath(new URL('.', import.meta.url));
const root = join(here, '../..');
const published = fileURLToPath(import.meta.resolve('gloop'));

/** A mutation has this many times `quickRuns` to show in. The search ends at the first difference. */
const MUTATION_PATIENCE = 10;

function parseCommandLine() {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: { runs: { type: 'string' }, seed: { type: 'string' }, mutations: { type: 'boolean' } },
  });
  const integer = (name, min) => {
    const text = values[name];
    if (text === undefined) return undefined;
    if (/^\d{1,9}$/.test(text) && Number(text) >= min) return Number(text);
    throw new Error(`--${name} must be an integer from ${min} to 999999999, got '${text}'`);
  };
  const known = readdirSync(here).filter((name) => existsSync(join(here, name, 'suite.js')));
  const unknown = positionals.find((name) => !known.includes(name));
  if (unknown !== undefined) throw new Error(`There is no suite '${unknown}', only: ${known.join(', ')}`);
  const names = positionals.length > 0 ? positionals : known;
  if (names.length === 0) throw new Error(`There is no suite in ${here}`);
  return { names, runs: integer('runs', 1), seed: integer('seed', 0) ?? 1, mutations: values.mutations };
}

const count = (number) => number.toLocaleString('en-US');

/** Returns whether the traces were the same, and the scenarios reached all that they should. */
async function checkSuite({ name, suite, players }, { runs = suite.quickRuns, seed }) {
  const start = performance.now();
  const result = await compare(suite, players(published), { runs, seed, shrink: true });
  if (result.difference !== null) {
    console.log(`${name}: scenario ${count(result.played)} of seed ${seed} differs. Shrunk, it is:\n`);
    console.log(describeDifference(result.difference));
    return false;
  }
  const seconds = ((performance.now() - start) / 1000).toFixed(1);
  console.log(
    `${name}: ${count(result.played)} scenarios, ${count(result.lines)} trace lines, no difference (${seconds} s)`,
  );
  const situations = [...new Set([...(suite.situations ?? []), ...result.reached.keys()])];
  for (const situation of situations) {
    console.log(`${count(result.reached.get(situation) ?? 0).padStart(11)}  ${situation}`);
  }
  const missed = situations.filter((situation) => !result.reached.has(situation));
  if (missed.length === 0 || runs < suite.quickRuns) return true;
  console.log(`${name}: no scenario reached: ${missed.join('; ')}`);
  return false;
}

/** Returns whether every mutation was caught. */
async function checkMutations({ name, suite, players, scratch }, { runs, seed }) {
  runs ??= MUTATION_PATIENCE * suite.quickRuns;
  let caught = 0;
  for (const mutation of suite.mutations) {
    const copy = mutatedCopy(root, mutation, scratch);
    const { played, difference } = await compare(suite, players(copy), { runs, seed, shrink: false });
    // A difference that the real build has too says nothing about the mutation.
    if (difference !== null) {
      const control = await compare(suite, players(published), { only: difference.scenario });
      if (control.difference !== null) throw new Error(`${name} differs even without a mutation`);
      caught++;
    }
    const verdict = difference === null ? `MISSED in ${count(runs)}` : `caught by scenario ${count(played)}`;
    console.log(`${name}: ${verdict}: ${mutation.rule}`);
  }
  console.log(`${name}: ${caught} of ${suite.mutations.length} mutations caught`);
  return caught > 0 && caught === suite.mutations.length;
}

async function main(scratch) {
  const options = parseCommandLine();
  console.log(`GLib ${glibVersion()}, Node ${process.versions.node}, seed ${options.seed}`);
  let passed = true;
  for (const name of options.names) {
    const file = join(here, name, 'suite.js');
    const suite = await import(pathToFileURL(file));
    const program = compile(join(here, name), join(scratch, name));
    const players = (entry) => [new GLibPlayer(suite, program), new GloopPlayer(suite, file, entry)];
    const check = options.mutations ? checkMutations : checkSuite;
    if (!(await check({ name, suite, players, scratch }, options))) passed = false;
  }
  return passed;
}

const scratch = mkdtempSync(join(tmpdir(), 'gloop-glib-'));
try {
  process.exitCode = (await main(scratch)) ? 0 : 1;
} catch (error) {
  console.error(error.name === 'Error' || error.code !== undefined ? error.message : error);
  process.exitCode = 2;
} finally {
  rmSync(scratch, { recursive: true });
}
