// Runs the cases and prints their figures. docs/performance.md has the method.
import { parseArgs } from 'node:util';
import { descriptorLimit, describeMachine } from './harness/machine.js';
import { measure } from './harness/measure.js';
import { readPage, writePage } from './harness/page.js';
import { Programs } from './harness/programs.js';
import { formatCase, formatSummary } from './harness/tables.js';
import { dbusCases } from './dbus/cases.js';
import { filesCases } from './files/cases.js';
import { hostCases } from './host/cases.js';
import { ioCases } from './io/cases.js';
import { loopCases } from './loop/cases.js';
import { objectCases } from './objects/cases.js';
import { processCases } from './process/cases.js';
import { socketCases } from './sockets/cases.js';
import { startCases } from './start/cases.js';
import { runtimeCases } from './runtimes/cases.js';
import { timerCases } from './timers/cases.js';

const USAGE = `Usage: npm run bench -- [CASE...] [OPTION...]

  --rounds N    run each contender N times (default 9)
  --only A,B    run only these contenders, as --commands names them
  --quick       tiny sizes and one round: checks that everything runs, and measures nothing of use
  --write       put the figures of a full run into docs/performance.md and its chart
  --commands    print each contender's command line instead of running it
  --help        print this`;

const OPTIONS = {
  rounds: { type: 'string' },
  only: { type: 'string' },
  quick: { type: 'boolean' },
  write: { type: 'boolean' },
  commands: { type: 'boolean' },
  help: { type: 'boolean' },
};

/** Descriptors that a contender needs besides the quiet ones. */
const SPARE_DESCRIPTORS = 100;

function refuse(message) {
  console.error(`${message}\n\n${USAGE}`);
  process.exit(2);
}

function readArguments() {
  try {
    return parseArgs({ options: OPTIONS, allowPositionals: true });
  } catch (error) {
    return refuse(error.message);
  }
}

function defineCases(quick) {
  const size = (full) => (quick ? Math.ceil(full / 100) : full);
  const sizes = {
    size,
    descriptors: (full) => Math.min(size(full), descriptorLimit() - SPARE_DESCRIPTORS),
    timed: (ms = 200) => ({ warmUpMs: size(ms), ms: size(ms) }),
  };
  const areas = [
    loopCases,
    timerCases,
    ioCases,
    socketCases,
    processCases,
    filesCases,
    objectCases,
    dbusCases,
    hostCases,
    startCases,
    runtimeCases,
  ];
  return areas.flatMap((define) => define(sizes));
}

function checkNames(kind, names, known) {
  const unknown = names.find((name) => !known.includes(name));
  if (unknown !== undefined)
    refuse(`There is no ${kind} '${unknown}'. Try: ${[...new Set(known)].join(' ')}`);
}

function select(cases, names, only) {
  const idsOf = ({ contenders }) => Object.keys(contenders);
  checkNames(
    'case',
    names,
    cases.map(({ name }) => name),
  );
  const named = cases.filter(({ name }) => names.length === 0 || names.includes(name));
  if (only === undefined) return named;
  checkNames('contender', only, named.flatMap(idsOf));
  const keep = (contenders) => Object.entries(contenders).filter(([id]) => only.includes(id));
  return named
    .map((each) => ({ ...each, contenders: Object.fromEntries(keep(each.contenders)) }))
    .filter((each) => idsOf(each).length > 0);
}

function printCommands(cases, programs) {
  const quote = (word) => (/^[\w./=-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`);
  for (const { name, contenders } of cases) {
    for (const [id, contender] of Object.entries(contenders)) {
      console.log(`# ${name}, ${id}: ${contender.label}`);
      console.log(programs.commandOf(contender)?.map(quote).join(' ') ?? '# missing');
    }
  }
}

async function run(cases, rounds, { quick, write }) {
  // Better to hear of a page without its markers now than after the run.
  if (write) readPage();
  const programs = new Programs();
  process.on('exit', () => programs.removeBuilt());
  process.on('SIGINT', () => process.exit(130));
  const machine = describeMachine(programs.versions, rounds);
  console.log(`${machine}\n`);

  const results = [];
  for (const each of cases) {
    const result = await measure(quick ? { ...each, targets: [] } : each, programs, rounds);
    console.log(`${formatCase(result)}\n`);
    results.push(result);
  }
  console.log(formatSummary(results));
  if (results.some(({ failures }) => failures > 0)) {
    console.error(`A contender failed${write ? ', so nothing was written' : ''}.`);
    process.exitCode = 1;
  } else if (write) {
    writePage(machine, results);
  }
}

const { values: options, positionals: names } = readArguments();
const rounds = Number(options.rounds ?? (options.quick ? 1 : 9));
if (!Number.isInteger(rounds) || rounds < 1)
  refuse(`--rounds must be a whole number from 1, got '${options.rounds}'`);
if (options.write && (names.length > 0 || options.only || options.quick || options.commands))
  refuse('--write needs a full run: no case names, --only, --quick or --commands');
const cases = select(defineCases(options.quick), names, options.only?.split(','));

if (options.help) console.log(`${USAGE}\n\nCases: ${cases.map(({ name }) => name).join(' ')}`);
else if (options.commands) printCommands(cases, new Programs());
else await run(cases, rounds, options);
