// Making declarations from the XML of another process's `Introspect`.
import { INTERFACE_NAME } from '../wire/valid-names.js';
import { type BusInterfaceSpec, describeInterface, Keys, type MemberKind } from './description.js';
import { childrenOf, type Element, invalidXml, nameOf, parseXml } from './parse-xml.js';
import { EMITS_CHANGED, NO_REPLY } from './write-xml.js';

/** The declaration of a member. */
type Fields = Record<string, string | boolean | undefined>;

/** Where a declaration has each kind of member. */
export const SECTIONS = { method: 'methods', property: 'properties', signal: 'signals' } as const;

/** A member as the XML has it. */
export interface ReadMember {
  readonly element: Element;
  readonly kind: MemberKind;
  readonly fields: Fields & { name: string };
  /** Its name in JavaScript, or null if it can't be declared. */
  readonly key: string | null;
}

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
  const root = childrenOf(parseXml(xml), 'node').at(0);
  if (root === undefined) throw invalidXml(xml, 0, 'it has no <node>');
  const interfaces = new Map(childrenOf(root, 'interface').map((it) => [nameOf(it), it]));
  const names = [...new Set(only?.names ?? interfaces.keys())].filter(
    (it) => interfaces.has(it) && INTERFACE_NAME.test(it),
  );
  return {
    specs: new Map(names.map((it) => [it, specOf(interfaces.get(it)!, only?.keys ?? new Keys())])),
    children: childrenOf(root, 'node').map(nameOf),
  };
}

/** The members of an `<interface>`. Each gets a key that `keys` has free. */
export function readMembers(element: Element, keys: Keys): ReadMember[] {
  const section = (kind: MemberKind, read: (member: Element) => Fields): ReadMember[] => {
    const all = childrenOf(element, kind).map((it): Omit<ReadMember, 'key'> => ({
      element: it,
      kind,
      fields: { name: nameOf(it), ...read(it) },
    }));
    const forms = new Map(all.map((it) => [`${it.fields.name} ${it.fields.in ?? it.fields.args}`, it]));
    // The last form of an overloaded member has the first claim to its name.
    const lastForms = new Map(all.map((it) => [it.fields.name, it]));
    return [...new Set([...lastForms.values(), ...forms.values()])].map((member) => {
      const { name } = member.fields;
      return {
        ...member,
        key: isDeclarable(kind, member.fields) ? (keys.take(kind, name) ?? rename(keys, kind, name)) : null,
      };
    });
  };
  const emitsByDefault = emitsChanged(element);
  return [
    ...section('property', (property) => ({
      type: property.attributes.get('type'),
      readable: property.attributes.get('access') !== 'write',
      writable: property.attributes.get('access')?.endsWith('write'),
      emitsChanged: emitsChanged(property) ?? emitsByDefault,
    })),
    ...section('method', (method) => ({
      in: signature(method, 'in'),
      ...(annotation(method, NO_REPLY) === 'true' ? { noReply: true } : { out: signature(method, 'out') }),
    })),
    ...section('signal', (signal) => ({ args: signature(signal, 'out') })),
  ];
}

/** One member that gloop can't use should not cost the program the others. */
function specOf(element: Element, keys: Keys): BusInterfaceSpec {
  const spec: Record<string, Record<string, Fields>> = { properties: {}, methods: {}, signals: {} };
  for (const { kind, key, fields } of readMembers(element, keys))
    if (key !== null) spec[SECTIONS[kind]][key] = fields;
  return spec;
}

/** The method `connect` becomes `methodConnect`, or else `methodConnect2`, and so on to 99. */
function rename(keys: Keys, kind: MemberKind, name: string): string | null {
  const stem = kind + name.replace(/[\W_]/g, '').replace(/^./, (initial) => initial.toUpperCase());
  let key = keys.take(kind, stem);
  for (let number = 2; key === null && number <= 99; number++) key = keys.take(kind, `${stem}${number}`);
  return key;
}

function isDeclarable(kind: MemberKind, fields: Fields): boolean {
  try {
    return Boolean(describeInterface('any.Interface', { [SECTIONS[kind]]: { Member: fields } }));
  } catch {
    return false;
  }
}

/** The `<arg>`s of a method or a signal that go one way. */
export function argsOf(member: Element, direction: string): Element[] {
  const byDefault = member.tag === 'signal' ? 'out' : 'in';
  return childrenOf(member, 'arg').filter(
    ({ attributes }) => (attributes.get('direction') ?? byDefault) === direction,
  );
}

function signature(member: Element, direction: string): string {
  return argsOf(member, direction)
    .map(({ attributes }) => attributes.get('type') ?? '?')
    .join('');
}

/** The value of one of an element's annotations. */
export function annotation(element: Element, name: string): string | undefined {
  return childrenOf(element, 'annotation')
    .find((it) => nameOf(it) === name)
    ?.attributes.get('value');
}

function emitsChanged(element: Element): boolean | string | undefined {
  const value = annotation(element, EMITS_CHANGED);
  return value === 'invalidates' || value === 'const' ? value : value && value !== 'false';
}
