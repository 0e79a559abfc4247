// Plays the scenarios while calls fail. Each time the scenario has to get its right result or a system error,
// and leave nothing behind; and once the failures are over, it has to get its result again.
import { closeSync, openSync } from 'node:fs';
import { createRequire } from 'node:module';
import { inspect } from 'node:util';
import { MainContext, sleep } from 'gloop';
import { Saboteur } from '../../helpers/failing-calls.js';
import { countDescriptors } from '../../helpers/process.js';
import { leftOver } from '../census.js';
import { limits, SCENARIOS } from './scenarios.js';

const PATIENCE = 10_000;

const { mode, failures, depth, bursts } = JSON.parse(process.argv[2]);
const tally = { trials: 0, errors: 0, faults: [], struck: [] };
const saboteur = mode === 'nth' ? new Saboteur() : null;
Error.stackTraceLimit = 30;
let onUncaught;
process.on('uncaughtException', (error) => onUncaught(error));

/** Resolves to the errors that came out of a scenario or out of the loop. `relent` ends the failures. */
async function play(scenario, relent = () => {}) {
  const [cleanUps, errors] = [[], []];
  let timer;
  await new Promise((resolve) => {
    const fail = (error) => resolve(errors.push(error));
    timer = setTimeout(fail, PATIENCE, new Error('It hangs'));
    onUncaught = (error) => {
      errors.push(error);
      // An error from a callback has removed its source. After any other, the scenario has to go on.
      if (error?.stack?.includes('dispatchSource')) resolve();
    };
    (async () => scenario((cleanUp) => cleanUps.unshift(cleanUp)))().then(resolve, fail);
  });
  clearTimeout(timer);
  relent();
  for (const cleanUp of cleanUps) await cleanUp();
  return errors;
}

/** `code` is the error that may come out, if any. `sabotage()` returns the function that ends it. */
async function trial(label, scenario, code, sabotage, { isLasting = false } = {}) {
  const descriptors = countDescriptors();
  const errors = await play(scenario, sabotage());
  const isClear = (error) =>
    (error?.code === code && typeof error.syscall === 'string' && error.message.includes(code)) ||
    (mode === 'exhaustion' && error?.code === 'ETIMEDOUT');
  const complaints = errors.filter((error) => !isClear(error)).map((error) => inspect(error).slice(0, 700));
  const left = await leftOver(descriptors);
  if (left !== null) complaints.push(left);
  // A daemon's pause after a failed accept() may outlast it.
  if (MainContext.default().inspect().length > 0) await sleep(200);
  for (const { id, kind } of MainContext.default().inspect()) {
    complaints.push(`a ${kind} is left over`);
    MainContext.default().removeSourceById(id);
  }
  if (errors.length > 0 && !isLasting)
    complaints.push(...(await play(scenario)).map((error) => `afterwards, ${inspect(error)}`));
  tally.trials++;
  if (errors.length > 0) tally.errors++;
  if (complaints.length > 0) tally.faults.push(`${label}: ${complaints.join('; ')}`);
  return complaints.length === 0;
}

const MODES = {
  /** Each call of each function in turn, until the scenario makes no more. */
  async nth(name, scenario) {
    for (const [call, code] of failures) {
      for (const times of bursts) {
        for (let skip = 0, failed = 1; skip < depth && failed > 0; skip++) {
          const sabotage = () => (
            saboteur.arm(call, code, { skip, times }),
            () => (failed = saboteur.disarm())
          );
          const label = `${name}, with ${code} from ${times} of ${call}() after ${skip}`;
          const wentWell = await trial(label, scenario, code === 'EINTR' ? null : code, sabotage);
          if (failed > 0) tally.struck.push(call);
          else tally.trials--;
          if (!wentWell) break;
        }
      }
    }
  },

  /** With no descriptor to spare, then with one, and so on. This reaches libuv's and Node's calls too. */
  async exhaustion(name, scenario) {
    for (let spare = 0; spare < 14; spare++) {
      await trial(`${name}, with ${spare} descriptors to spare`, scenario, 'EMFILE', () => {
        const taken = [];
        // A daemon that can't accept a launch keeps it waiting.
        limits.handoverTimeout = 200;
        try {
          for (;;) taken.push(openSync('/dev/null'));
        } catch {
          taken.splice(0, spare).forEach((fd) => closeSync(fd));
        }
        return () => {
          taken.forEach((fd) => closeSync(fd));
          limits.handoverTimeout = PATIENCE;
        };
      });
    }
  },

  /** Under a seccomp filter, which never relents. */
  refusal: (name, scenario) =>
    trial(`${name}, with ${inspect(failures)}`, scenario, Object.values(failures)[0], () => {}, {
      isLasting: true,
    }),
};

// What is opened on first use and stays must not count as a leak.
for (const scenario of Object.values(SCENARIOS))
  tally.faults.push(...(await play(scenario)).map((it) => inspect(it)));
if (mode === 'refusal') createRequire(import.meta.url)(process.env.START_FAILING);
for (const [name, scenario] of Object.entries(SCENARIOS)) await MODES[mode](name, scenario);
console.log(JSON.stringify({ ...tally, struck: [...new Set(tally.struck)] }));
