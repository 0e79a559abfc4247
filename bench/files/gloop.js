// gloop's side of the cases for files.
import { FileMonitor } from 'gloop';
import { start } from '../contender/node.js';
import { timeTree } from './work.js';

const watch = (path) => FileMonitor.whenWatching(FileMonitor.new({ path, recursive: true }));

start({ tree: (params) => timeTree(watch, params) });
