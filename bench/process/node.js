// Node's side of the case of eight jobs.
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { start } from '../contender/node.js';
import { timeJobs } from './work.js';

const run = promisify(execFile);
const echo = async ([program, ...args]) => (await run(program, args)).stdout;

start({ jobs: (params) => timeJobs(echo, params) });
