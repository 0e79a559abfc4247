import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { Socket } from 'node:net';
import { createInterface } from 'node:readline';
import { start } from '../contender/node.js';
import { tally, timeLines, timeSpawns } from './work.js';

const runTrue = () => new Promise((resolve) => spawn('/bin/true', { stdio: 'inherit' }).on('exit', resolve));

const readline = (fd) =>
  createInterface({ input: new Socket({ fd, readable: true, writable: false }), crlfDelay: Infinity });

async function tallyEvents(fd) {
  const seen = { lines: 0, characters: 0 };
  const reader = readline(fd).on('line', (line) => {
    seen.lines++;
    seen.characters += line.length;
  });
  await once(reader, 'close');
  return seen;
}

start({
  spawn: (params) => timeSpawns(runTrue, params),
  lines: (params) => timeLines((fd) => tally(readline(fd)), params),
  lineEvents: (params) => timeLines(tallyEvents, params),
});
