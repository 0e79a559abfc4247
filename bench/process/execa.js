// The package execa, in the case of eight jobs.
import { execa } from 'execa';
import { start } from '../contender/node.js';
import { timeJobs } from './work.js';

const echo = async ([program, ...args]) => (await execa(program, args, { stripFinalNewline: false })).stdout;

start({ jobs: (params) => timeJobs(echo, params) });
