// Runs the suite, with its files spread over the machine's cores. Arguments are passed on to mocha.
import { spawnSync } from 'node:child_process';
import { availableParallelism } from 'node:os';
import './common.js';

// Most tests spend half their time waiting for another process.
const jobs = Math.min(2 * availableParallelism(), 16);
const args = ['node_modules/mocha/bin/mocha.js', '--parallel', `--jobs=${jobs}`, ...process.argv.slice(2)];
process.exitCode = spawnSync(process.execPath, args, { stdio: 'inherit' }).status ?? 1;
