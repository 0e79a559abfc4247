// The process that plays a suite's scenarios on gloop. An exception ends it, since it may leave any state behind.
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';

const [suiteFile, root] = process.argv.slice(2);
const { play, setUp } = await import(pathToFileURL(suiteFile));
setUp?.();
const gloop = await import(pathToFileURL(join(root, 'dist/index.js')));

process.on('message', async ({ scenario }) => process.send(await play(gloop, scenario)));
process.send([]);
