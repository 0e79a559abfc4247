// The `gloop-dbus` command. Nothing in this folder is part of what importing gloop/dbus loads.
import { readFile } from 'node:fs/promises';
import { buffer } from 'node:stream/consumers';
import { parseArgs } from 'node:util';
import { INTROSPECTABLE, standardInterfaces } from '../interface/standard.js';
import { type Declaration, readDeclarations } from './declarations.js';
import { decode, Document } from './document.js';
import { writeModule } from './write-module.js';

const USAGE = `Usage: gloop-dbus types FILE.xml...
       gloop-dbus types --session NAME PATH

Prints a TypeScript module that declares the D-Bus interfaces in some files
(- is the standard input), or those of an object of a running service.

  --session          Ask a service on the session bus
  --system           Ask a service on the system bus
  --address ADDRESS  Ask a service on the bus at this address
  --js               Print JavaScript
  -h, --help         Print this`;

const OPTIONS = {
  session: { type: 'boolean' },
  system: { type: 'boolean' },
  address: { type: 'string' },
  // The compiler infers every type, so one module serves both languages.
  js: { type: 'boolean' },
  help: { type: 'boolean', short: 'h' },
} as const;

interface BusChoice {
  session?: boolean;
  system?: boolean;
  address?: string;
}

class UsageError extends Error {}

/** Text from a file or a service may neither steer the terminal nor start a line. */
function say(text: string): void {
  console.error(`gloop-dbus: ${text.replace(/\p{Cc}/gu, ' ')}`);
}

async function fromFile(path: string): Promise<Declaration[]> {
  const name = path === '-' ? '(standard input)' : path;
  const bytes = await (path === '-' ? buffer(process.stdin) : readFile(path)).catch((error: Error) => {
    throw new Error(`${name}: ${error.message}`);
  });
  return readDeclarations(new Document(name, decode(name, bytes)), { note: say, isStrict: true });
}

async function fromService(
  { system, address }: BusChoice,
  destination: string,
  path: string,
): Promise<Declaration[]> {
  // Files can be read where the addon isn't built.
  const { Bus } = await import('../../dbus.js');
  const bus = await (address !== undefined ? Bus.connect(address) : system ? Bus.system() : Bus.session());
  const name = `${destination} ${path}`;
  try {
    const [xml] = await bus.call({ destination, path, interface: INTROSPECTABLE, member: 'Introspect' });
    if (typeof xml !== 'string') throw new Error(`${name}: Introspect gave no XML`);
    // Its user can't mend what a service says, so a wrong member costs only itself.
    const all = readDeclarations(new Document(name, xml), { note: say, isStrict: false });
    return all.filter((it) => !standardInterfaces().has(it.name));
  } finally {
    await bus.close();
  }
}

function parse(args: string[]): { values: BusChoice & { help?: boolean }; positionals: string[] } {
  try {
    return parseArgs({ args, options: OPTIONS, allowPositionals: true });
  } catch (error) {
    throw new UsageError((error as Error).message);
  }
}

async function run(args: string[]): Promise<string> {
  const { values, positionals } = parse(args);
  if (values.help) return `${USAGE}\n`;
  const [command, ...operands] = positionals;
  if (command !== 'types')
    throw new UsageError(command ? `There is no command '${command}'` : 'Give a command');
  const buses = [values.session, values.system, values.address].filter((it) => it !== undefined).length;
  if (buses > 1) throw new UsageError('Give only one of --session, --system and --address');
  if (buses === 1 && operands.length !== 2)
    throw new UsageError("Give a service's name and an object's path");
  if (operands.length === 0) throw new UsageError('Give at least one file');

  const found: Declaration[] = [];
  if (buses === 1) found.push(...(await fromService(values, operands[0], operands[1])));
  else for (const path of operands) found.push(...(await fromFile(path)));
  if (found.length === 0) throw new Error(`There is no interface to declare in ${operands.join(' ')}`);
  return writeModule(found, say);
}

process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  // A reader such as `head` has had all that it wants.
  if (error.code === 'EPIPE') return;
  say(error.message);
  process.exitCode = 1;
});

try {
  process.stdout.write(await run(process.argv.slice(2)));
} catch (error) {
  say((error as Error).message);
  if (error instanceof UsageError) console.error(`\n${USAGE}`);
  process.exitCode = error instanceof UsageError ? 2 : 1;
}
