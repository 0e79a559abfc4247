// gloop's side of the pty case.
import { spawn } from 'gloop';
import { start } from '../contender/node.js';
import { timeReading } from './work.js';

function run(argv, onChunk) {
  const { terminal } = spawn(argv, { terminal: true });
  void (async () => {
    for await (const chunk of terminal.chunks()) onChunk(chunk);
  })();
  return () => terminal.destroy();
}

start({ read: (params) => timeReading(run, params) });
