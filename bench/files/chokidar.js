// chokidar's side of the cases for files.
import { once } from 'node:events';
import chokidar from 'chokidar';
import { start } from '../contender/node.js';
import { timeTree } from './work.js';

const watch = (path) => once(chokidar.watch(path, { ignoreInitial: true }), 'ready');

start({ tree: (params) => timeTree(watch, params) });
