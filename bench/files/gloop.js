// gloop's side of the cases for files.
import { FileMonitor } from 'gloop';
import { start } from '../contender/node.js';
import { timeCrowd, timeSaves, timeTree } from './work.js';

const watch = (path) => FileMonitor.whenWatching(FileMonitor.new({ path, recursive: true }));
const hear = (path, onSave) => FileMonitor.new({ path }).on('changesDone', (file) => onSave(file.name));

start({
  tree: (params) => timeTree(watch, params),
  saves: (params) => timeSaves(hear, params),
  crowd: (params) => timeCrowd(hear, params),
});
