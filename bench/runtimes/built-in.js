// Each runtime's own side of the cases.
import { spawn } from 'node:child_process';
import { start } from '../contender/node.js';
import { tasksOf } from './work.js';

const { Bun, Deno } = globalThis;
const chunksOf = (stream) => stream[Symbol.asyncIterator]();

const node = {
  runTrue: () => new Promise((resolve) => spawn('/bin/true', { stdio: 'inherit' }).on('exit', resolve)),
  startCat() {
    const { stdin, stdout } = spawn('cat');
    return { write: (bytes) => stdin.write(bytes), chunks: chunksOf(stdout) };
  },
};

const bun = {
  runTrue: () => Bun.spawn(['/bin/true'], { stdio: ['inherit', 'inherit', 'inherit'] }).exited,
  startCat() {
    const { stdin, stdout } = Bun.spawn(['cat'], { stdin: 'pipe' });
    return { write: (bytes) => (stdin.write(bytes), stdin.flush()), chunks: chunksOf(stdout) };
  },
};

const deno = {
  runTrue: async () => (await new Deno.Command('/bin/true').spawn().status).code,
  startCat() {
    const { stdin, stdout } = new Deno.Command('cat', { stdin: 'piped', stdout: 'piped' }).spawn();
    const writer = stdin.getWriter();
    return { write: (bytes) => writer.write(bytes), chunks: chunksOf(stdout) };
  },
};

start(tasksOf(Bun ? bun : Deno ? deno : node));
