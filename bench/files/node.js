// fs.watch()'s side of the cases for files.
import { watch } from 'node:fs';
import { start } from '../contender/node.js';
import { timeSaves } from './work.js';

const hear = (path, onSave) => watch(path, (type, name) => type === 'change' && onSave(name));

start({ saves: (params) => timeSaves(hear, params) });
