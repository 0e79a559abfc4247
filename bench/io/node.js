// Node's side of the cases for children and channels.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { Socket } from 'node:net';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { start } from '../contender/node.js';
import { SINK, tally, timeBulkWrite, timeLines, timeSmallWrites, timeSpawns } from './work.js';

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

function startSink() {
  const { stdin, stderr } = spawn(SINK[0], SINK.slice(1), { stdio: ['pipe', 'inherit', 'pipe'] });
  return {
    write: (bytes) => new Promise((resolve) => stdin.write(bytes, resolve)),
    finish: () => (stdin.end(), text(stderr)),
  };
}

start({
  spawn: (params) => timeSpawns(runTrue, params),
  smallWrites: (params) => timeSmallWrites(startSink(), params),
  bulkWrite: (params) => timeBulkWrite(startSink(), params),
  lines: (params) => timeLines((fd) => tally(readline(fd)), params),
  lineEvents: (params) => timeLines(tallyEvents, params),
});
