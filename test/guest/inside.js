// Plays the scenarios that are named, in the guest. main.js passes on the lines that begin with `guest:`.
import fs from 'node:fs';
import { release } from 'node:os';
import { setTimeout as delay } from 'node:timers/promises';
import { inspect } from 'node:util';
import { SCENARIOS } from './scenarios.js';
import { run, say } from './tools.js';

const MINUTES_ALLOWED = 8;

// The scenarios set the clock and suspend the machine.
if (!fs.existsSync('/etc/systemd/system/scenarios.service'))
  throw new Error('This runs only in the guest of main.js');

const debian = fs.readFileSync('/etc/debian_version', 'utf8').trim();
const [systemd] = (await run('systemctl', '--version')).split(' (');
say(`Debian ${debian}, Linux ${release()}, ${systemd}, Node ${process.versions.node}`);

for (const name of process.argv.slice(2)) {
  const start = performance.now();
  const isOver = new AbortController();
  const tooLong = delay(MINUTES_ALLOWED * 60_000, null, { signal: isOver.signal }).then(() => {
    throw new Error('It took too long');
  });
  try {
    await Promise.race([SCENARIOS[name](), tooLong]);
    say(`ok ${name} (${Math.round((performance.now() - start) / 1000)} s)`);
  } catch (error) {
    say(`FAILED ${name}\n${inspect(error)}\n${await run('journalctl', '--lines=25', '--output=cat')}`);
  }
  isOver.abort();
}
say('finished');
await run('stty', '--file=/dev/ttyS0', 'sane'); // It waits until the last line has gone out.
process.exit();
