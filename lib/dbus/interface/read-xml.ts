// Making declarations from the XML of another process's `Introspect`.
import { INTERFACE_NAME } from '../wire/valid-names.js';
import { type BusInterfaceSpec, describeInterface, Keys, type MemberKind } from './description.js';
import { EMITS_CHANGED, NO_REPLY } from './write-xml.js';

interface Element {
  readonly tag: string;
  readonly attributes: Map<string, string>;
  readonly children: Element[];
}

/** The declaration of a member. */
type Fields = Record<string, string | boolean | undefined>;

/** Some interfaces that are to share one proxy, and the names that its other members have. */
export interface Selection {
  readonly names: readonly string[];
  readonly keys: Keys;
}

/** The declarations of an object's interfaces, by name, and the paths below it, relative to its own. */
export function readXml(
  xml: string,
  only?: Selection,
): { specs: Map<string, BusInterfaceSpec>; children: string[] } {
  const root = childrenOf(parse(xml), 'node').at(0);
  if (root === undefined) throw invalid('it has no <node>');
  const interfaces = new Map(childrenOf(root, 'interface').map((it) => [nameOf(it), it]));
  const names = [...new Set(only?.names ?? interfaces.keys())].filter(
    (it) => interfaces.has(it) && INTERFACE_NAME.test(it),
  );
  return {
    specs: new Map(names.map((it) => [it, specOf(interfaces.get(it)!, only?.keys ?? new Keys())])),
    children: childrenOf(root, 'node').map(nameOf),
  };
}

function invalid(problem: string): Error {
  const error = new Error(`The XML that describes a D-Bus object is not valid: ${problem}`);
  return Object.assign(error, { code: 'ERR_GLOOP_BUS_PROTOCOL' });
}

const childrenOf = ({ children }: Element, tag: string): Element[] => children.filter((it) => it.tag === tag);
const nameOf = ({ attributes }: Element): string => attributes.get('name') ?? '';

function specOf(element: Element, keys: Keys): BusInterfaceSpec {
  const section = (kind: MemberKind, plural: string, read: (member: Element) => Fields): [string, object] => {
    const all = childrenOf(element, kind).map((it): Fields & { name: string } => ({
      name: nameOf(it),
      ...read(it),
    }));
    const forms = new Map(all.map((it) => [`${it.name} ${it.in ?? it.args}`, it]));
    // The last form of an overloaded member has the first claim to its name.
    const lastForms = new Map(all.map((it) => [it.name, it]));
    const entries = [...new Set([...lastForms.values(), ...forms.values()])].flatMap(
      (member): [string, object][] => {
        if (!isDeclarable({ [plural]: { Member: member } })) return [];
        const key = keys.take(kind, member.name) ?? rename(keys, kind, member.name);
        return key === null ? [] : [[key, member]];
      },
    );
    return [plural, Object.fromEntries(entries)];
  };
  const emitsByDefault = emitsChanged(element);
  return Object.fromEntries([
    section('property', 'properties', (property) => ({
      type: property.attributes.get('type'),
      readable: property.attributes.get('access') !== 'write',
      writable: property.attributes.get('access')?.endsWith('write'),
      emitsChanged: emitsChanged(property) ?? emitsByDefault,
    })),
    section('method', 'methods', (method) => ({
      in: signature(method, 'in', 'in'),
      ...(annotation(method, NO_REPLY) === 'true'
        ? { noReply: true }
        : { out: signature(method, 'out', 'in') }),
    })),
    section('signal', 'signals', (signal) => ({ args: signature(signal, 'out', 'out') })),
  ]);
}

/** The method `connect` becomes `methodConnect`, or else `methodConnect2`, and so on to 99. */
function rename(keys: Keys, kind: MemberKind, name: string): string | null {
  const stem = kind + name.replace(/[\W_]/g, '').replace(/^./, (initial) => initial.toUpperCase());
  let key = keys.take(kind, stem);
  for (let number = 2; key === null && number <= 99; number++) key = keys.take(kind, `${stem}${number}`);
  return key;
}

/** One member that gloop can't use should not cost the program the others. */
function isDeclarable(spec: BusInterfaceSpec): boolean {
  try {
    return Boolean(describeInterface('any.Interface', spec));
  } catch {
    return false;
  }
}

function signature(member: Element, direction: string, byDefault: string): string {
  const args = childrenOf(member, 'arg').map(({ attributes }) => attributes);
  return args
    .flatMap((arg) => ((arg.get('direction') ?? byDefault) === direction ? (arg.get('type') ?? '?') : []))
    .join('');
}

function annotation(element: Element, name: string): string | undefined {
  return childrenOf(element, 'annotation')
    .find((it) => nameOf(it) === name)
    ?.attributes.get('value');
}

function emitsChanged(element: Element): boolean | string | undefined {
  const value = annotation(element, EMITS_CHANGED);
  return value === 'invalidates' || value === 'const' ? value : value && value !== 'false';
}

/** What is not an element, by how it starts and ends. */
const SKIPPED = [
  ['<!--', '-->'],
  ['<![CDATA[', ']]>'],
  ['<!', '>'],
  ['<?', '?>'],
];

/** Reads the elements in one pass, and leaves out text. Entities stay as they are, since no name or signature needs one. */
function parse(xml: string): Element {
  const open: Element[] = [{ tag: '', attributes: new Map(), children: [] }];
  let at = 0;
  const take = (pattern: RegExp): RegExpExecArray | null => {
    pattern.lastIndex = at;
    const found = pattern.exec(xml);
    if (found !== null) at = pattern.lastIndex;
    return found;
  };
  while ((at = xml.indexOf('<', at)) >= 0) {
    const skipped = SKIPPED.find(([start]) => xml.startsWith(start, at));
    if (skipped !== undefined) {
      const [start, end] = skipped;
      // The declarations within a DOCTYPE are skipped one by one.
      at = xml.indexOf(end, at + start.length);
      if (at < 0) throw invalid(`'${start}' has no '${end}'`);
      continue;
    }
    const [, isClosing, tag] = take(/<(\/?)([\w:.-]+)/y) ?? [];
    const element: Element = { tag, attributes: new Map(), children: [] };
    for (let found; (found = take(/\s+([\w:.-]+)\s*=\s*(?:"([^"]*)"|'([^']*)')/y)) !== null;) {
      element.attributes.set(found[1], found[2] ?? found[3]);
    }
    const end = take(/\s*(\/?)>/y);
    if (end === null || (isClosing && open.pop()!.tag !== tag)) throw invalid(`the tag at ${at} is wrong`);
    if (isClosing) continue;
    open.at(-1)!.children.push(element);
    if (end[1] === '') open.push(element);
  }
  if (open.length > 1) throw invalid(`<${open.at(-1)!.tag}> is not closed`);
  return open[0];
}
