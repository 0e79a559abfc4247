// The package node-pty, with no decoding.
import { createRequire } from 'node:module';
import { start } from '../contender/node.js';
import { timeReading } from './work.js';

const { spawn } = createRequire(import.meta.url)('node-pty');

function run([program, ...args], onChunk) {
  const child = spawn(program, args, { encoding: null });
  child.onData(onChunk);
  return () => child.kill('SIGHUP');
}

start({ read: (params) => timeReading(run, params) });
