// gloop's side of the cases for each runtime.
import { spawn } from 'gloop';
import { start } from '../contender/node.js';
import { tasksOf } from './work.js';

start(
  tasksOf({
    runTrue: async () => (await spawn(['/bin/true']).wait()).code,
    startCat() {
      const { stdin, stdout } = spawn(['cat'], { stdin: 'pipe', stdout: 'pipe' });
      return { write: (bytes) => stdin.write(bytes), chunks: stdout.chunks() };
    },
  }),
);
