// The process that plays a suite's scenarios on gloop. An exception ends it, since it may leave any state behind.
import { pathToFileURL } from 'node:url';

const [suiteFile, entry] = process.argv.slice(2);
const { play, setUp } = await import(pathToFileURL(suiteFile));
setUp?.();
const gloop = await import(pathToFileURL(entry));

process.on('message', async ({ scenario }) => process.send(await play(gloop, scenario)));
process.send([]);
