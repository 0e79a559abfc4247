// gloop's side of the cases for children and channels.
import { text } from 'node:stream/consumers';
import { IOChannel, spawn } from 'gloop';
import { start } from '../contender/node.js';
import { SINK, tally, timeBulkWrite, timeLines, timeSmallWrites, timeSpawns } from './work.js';

function startSink() {
  const { stdin, stderr } = spawn(SINK, { stdin: 'pipe', stderr: 'pipe' });
  return {
    write: (bytes) => stdin.write(bytes),
    finish: () => stdin.close().then(() => text(stderr.chunks())),
  };
}

start({
  spawn: (params) => timeSpawns(async () => (await spawn(['/bin/true']).wait()).code, params),
  smallWrites: (params) => timeSmallWrites(startSink(), params),
  bulkWrite: (params) => timeBulkWrite(startSink(), params),
  lines: (params) => timeLines((fd) => tally(new IOChannel(fd).lines()), params),
});
