// Fuzzes the D-Bus parser, alone and behind a connection: no input may crash it, hang it, or size an allocation.
import { count, mapOnAllCores, runForFigures } from '../run.js';

export async function check({ short, seed }) {
  const settings = { seed, messages: short ? 1500 : 30_000, connections: short ? 400 : 8000 };
  // The limit ends a program whose heap grows out of proportion to its input.
  const options = { nodeArgs: ['--max-old-space-size=1024'], minutes: short ? 5 : 30 };
  const [parser, connection] = await mapOnAllCores(['parser', 'connection'], (name) =>
    runForFigures(`dbus/${name}.js`, settings, options),
  );
  const unreached = Object.entries({ ...parser, ...connection }).find(([, times]) => times === 0);
  if (unreached !== undefined) throw new Error(`No input had the outcome '${unreached[0]}'`);
  return (
    `the parser read ${count(parser.read)} inputs and called ${count(parser.malformed)} malformed; ` +
    `${count(connection.survived)} connections went on, ${count(connection.closed)} closed at a malformed message, ` +
    `and ${count(connection.cutShort)} at a wrong length`
  );
}
