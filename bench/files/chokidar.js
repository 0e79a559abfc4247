// chokidar's side of the cases for files.
import { once } from 'node:events';
import chokidar from 'chokidar';
import { start } from '../contender/node.js';
import { timeSaves, timeTree } from './work.js';

const watch = (path) => once(chokidar.watch(path, { ignoreInitial: true }), 'ready');
const hear = (path, onSave) => once(chokidar.watch(path, { ignoreInitial: true }).on('add', onSave), 'ready');

start({ tree: (params) => timeTree(watch, params), saves: (params) => timeSaves(hear, params) });
