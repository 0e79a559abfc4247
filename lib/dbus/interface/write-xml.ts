// Describing an object in the XML of `Introspect`. No valid name or signature has a character that needs escaping.
import type { WireType } from '../wire/signature.js';
import type { Description, Property } from './description.js';

export const EMITS_CHANGED = 'org.freedesktop.DBus.Property.EmitsChangedSignal';
export const NO_REPLY = 'org.freedesktop.DBus.Method.NoReply';

const DOCTYPE = `<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
 "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">`;

/** `children` are the last parts of the paths just below the object. */
export function writeXml(descriptions: readonly Description[], children: Iterable<string>): string {
  const nodes = Array.from(children, (name) => `<node name="${name}"/>`);
  return [DOCTYPE, ...element('node', '', [...descriptions.flatMap(interfaceLines), ...nodes]), ''].join(
    '\n',
  );
}

function element(tag: string, attributes: string, content: readonly string[]): string[] {
  if (content.length === 0) return [`<${tag}${attributes}/>`];
  return [`<${tag}${attributes}>`, ...content.map((line) => `  ${line}`), `</${tag}>`];
}

function interfaceLines({ name, methods, properties, signals }: Description): string[] {
  return element('interface', ` name="${name}"`, [
    ...[...methods.values()].flatMap((it) =>
      element('method', ` name="${it.name}"`, [
        ...args(it.types, it.names, 'in'),
        ...args(it.results, it.resultNames, 'out'),
        ...(it.noReply ? [annotation(NO_REPLY, true)] : []),
      ]),
    ),
    ...[...signals.values()].flatMap((it) =>
      element('signal', ` name="${it.name}"`, args(it.types, it.names)),
    ),
    ...[...properties.values()].flatMap(propertyLines),
  ]);
}

function args(types: readonly WireType[], names?: readonly string[], direction?: string): string[] {
  return types.map(
    ({ signature }, index) =>
      `<arg${names ? ` name="${names[index]}"` : ''} type="${signature}"${direction ? ` direction="${direction}"` : ''}/>`,
  );
}

function propertyLines({ name, signature, readable, writable, emitsChanged }: Property): string[] {
  const access = `${readable ? 'read' : ''}${writable ? 'write' : ''}`;
  const notes =
    emitsChanged === true || emitsChanged === 'each' ? [] : [annotation(EMITS_CHANGED, emitsChanged)];
  return element('property', ` name="${name}" type="${signature}" access="${access}"`, notes);
}

function annotation(name: string, value: string | boolean): string {
  return `<annotation name="${name}" value="${value}"/>`;
}
