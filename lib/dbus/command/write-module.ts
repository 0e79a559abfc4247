// Writing declarations as a module. Each name and signature has been checked, so none has a character that needs escaping.
import { SECTIONS } from '../interface/read-xml.js';
import type { Declaration, DeclaredMember, Option } from './declarations.js';
import { exportNames } from './export-names.js';

const WIDTH = 110;

/** An interface that comes twice is written once, as it was first. `note` is told if the two differ. */
export function writeModule(found: readonly Declaration[], note: (text: string) => void): string {
  const byName = new Map<string, Declaration>();
  for (const declaration of found) {
    const { name, place } = declaration;
    const first = byName.get(name);
    if (first === undefined) byName.set(name, declaration);
    else if (outlineOf(first) !== outlineOf(declaration))
      note(`${place}: ${name} is left out: it differs from that of ${first.place}`);
  }
  const names = exportNames([...byName.keys()]);
  return [
    '// Written by `gloop-dbus types`.',
    "import { BusInterface } from 'gloop/dbus';",
    ...[...byName.values()].flatMap((it, index) => ['', ...declarationLines(it, names[index])]),
    '',
  ].join('\n');
}

function outlineOf({ members }: Declaration): string {
  return members
    .map((it) => `${it.kind} ${memberLines(it).join()}`)
    .sort()
    .join();
}

function declarationLines({ name, members, comment }: Declaration, exportName: string): string[] {
  const sections = Object.entries(SECTIONS).flatMap(([kind, section]) => {
    const lines = members
      .filter((it) => it.kind === kind)
      .flatMap((it) => [...commentLines(it.comment), ...memberLines(it)]);
    return lines.length === 0 ? [] : block(`${section}: {`, lines, '},');
  });
  return [
    ...commentLines(comment),
    ...block(`export const ${exportName} = BusInterface.define('${name}', {`, sections, '});'),
  ];
}

function memberLines({ kind, key, options }: DeclaredMember): string[] {
  const short = kind === 'signal' && options.size === 0 ? '' : (options.get('type') ?? options.get('args'));
  return entryLines(key, options.size <= 1 && typeof short === 'string' ? short : options, 4);
}

type Value = Option | ReadonlyMap<string, Option>;

/** One entry of an object, on one line if that has room. */
function entryLines(key: string, value: Value, indent: number): string[] {
  const line = `${entry(key, value)},`;
  if (typeof value !== 'object' || indent + line.length <= WIDTH) return [line];
  return block(
    `${keyText(key)}: {`,
    [...value].flatMap(([name, it]) => entryLines(name, it, indent + 2)),
    '},',
  );
}

function entry(key: string, value: Value): string {
  if (typeof value !== 'object')
    return `${keyText(key)}: ${typeof value === 'string' ? `'${value}'` : value}`;
  return `${keyText(key)}: ${value.size === 0 ? '{}' : `{ ${Array.from(value, ([name, it]) => entry(name, it)).join(', ')} }`}`;
}

function keyText(key: string): string {
  return /^[A-Za-z_]\w*$/.test(key) ? key : `'${key}'`;
}

function block(opening: string, lines: string[], closing: string): string[] {
  return lines.length === 0 ? [opening + closing] : [opening, ...lines.map((line) => `  ${line}`), closing];
}

function commentLines(lines: string[]): string[] {
  if (lines.length <= 1) return lines.map((line) => `/** ${line} */`);
  return ['/**', ...lines.map((line) => ` * ${line}`.trimEnd()), ' */'];
}
