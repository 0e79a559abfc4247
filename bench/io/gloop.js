import { IOChannel, spawn } from 'gloop';
import { start } from '../contender/node.js';
import { tally, timeLines, timeSpawns } from './work.js';

start({
  spawn: (params) => timeSpawns(async () => (await spawn(['/bin/true']).wait()).code, params),
  lines: (params) => timeLines((fd) => tally(new IOChannel(fd).lines()), params),
});
