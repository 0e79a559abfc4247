// Tries to make gloop crash, leak or hang. docs/reliability.md says what each part shows.
//
//   node test/faults/main.js [--short] [--seed S] [--times N] [part…]
//
// It needs a built checkout, Python 3.10, and GCC with its sanitizer libraries. A part is a folder here whose part.js
// exports `check({ short, seed, times })`, which resolves to a line of figures or rejects with the fault.
import { parseArgs } from 'node:util';

const SHORT_PARTS = [
  'arguments',
  'syscalls',
  'descriptors',
  'dbus',
  'proxies',
  'recursion',
  'soak',
  'trees',
  'races',
  'sanitizers',
];
const PARTS = [...SHORT_PARTS, 'nodes', 'repeat'];

function parseCommandLine() {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: { short: { type: 'boolean' }, seed: { type: 'string' }, times: { type: 'string' } },
  });
  const { short = false, seed = '1', times = short ? '2' : '30' } = values;
  const integer = (name, text) => {
    if (/^[1-9]\d{0,8}$/.test(text)) return Number(text);
    throw new Error(`--${name} must be an integer from 1 to 999999999, got '${text}'`);
  };
  const unknown = positionals.find((name) => !PARTS.includes(name));
  if (unknown !== undefined) throw new Error(`There is no part '${unknown}', only: ${PARTS.join(', ')}`);
  const names = positionals.length > 0 ? positionals : short ? SHORT_PARTS : PARTS;
  return { names, short, seed: integer('seed', seed), times: integer('times', times) };
}

let options;
try {
  options = parseCommandLine();
} catch (error) {
  console.error(error.message);
  process.exit(2);
}

for (const name of options.names) {
  const { check } = await import(`./${name}/part.js`);
  const start = performance.now();
  const seconds = () => `${Math.round((performance.now() - start) / 1000)} s`;
  try {
    const figures = await check(options);
    console.log(`ok      ${name} (${seconds()}): ${figures}`);
  } catch (error) {
    console.log(`FAILED  ${name} (${seconds()}): ${error.message}`);
    process.exitCode = 1;
  }
}
