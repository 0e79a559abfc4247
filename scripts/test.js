// Runs the suite, with its files spread over the machine's cores. Arguments are passed on to mocha.
import { spawnSync } from 'node:child_process';
import { chmodSync, mkdtempSync, rmSync } from 'node:fs';
import { availableParallelism, tmpdir } from 'node:os';
import { join } from 'node:path';
import './common.js';

// Most tests spend half their time waiting for another process.
const jobs = Math.min(2 * availableParallelism(), 16);
const args = ['node_modules/mocha/bin/mocha.js', '--parallel', `--jobs=${jobs}`, ...process.argv.slice(2)];
// Mocha kills its workers, which then can't remove their temporary folders. Some tests use this one as other users.
const folder = mkdtempSync(join(tmpdir(), 'gloop-'));
chmodSync(folder, 0o1777);
const env = { ...process.env, TMPDIR: folder };
process.exitCode = spawnSync(process.execPath, args, { stdio: 'inherit', env }).status ?? 1;
rmSync(folder, { recursive: true });
