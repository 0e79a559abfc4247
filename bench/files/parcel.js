// @parcel/watcher's side of the cases for files.
import watcher from '@parcel/watcher';
import { start } from '../contender/node.js';
import { timeTree } from './work.js';

// Naming the backend spares it the search for Watchman.
const watch = (path) => watcher.subscribe(path, () => {}, { backend: 'inotify' });

start({ tree: (params) => timeTree(watch, params) });
