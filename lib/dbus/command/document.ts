// A piece of XML as people save it: its encoding, its references to characters, and the lines to name in messages.
import type { Buffer } from 'node:buffer';
import { type Element, lineAt, parseXml } from '../interface/parse-xml.js';

const ENTITIES = new Map(Object.entries({ lt: '<', gt: '>', amp: '&', quot: '"', apos: "'" }));

/** The text of a file. `name` is for errors. */
export function decode(name: string, bytes: Buffer): string {
  const encoding = encodingOf(bytes);
  let text: string;
  try {
    text = new TextDecoder(encoding).decode(bytes);
  } catch {
    throw new Error(`${name}:1: the encoding '${encoding}' is not known`);
  }
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    const line = lineAt(text, text.indexOf('\ufffd'));
    throw new Error(`${name}:${line}: this is not ${encoding}: save it as UTF-8, or declare its encoding`);
  }
}

/** The bytes count for more than the declaration, which an editor leaves as it is when it saves in another encoding. */
function encodingOf(bytes: Buffer): string {
  const start = bytes.toString('latin1', 0, 200);
  if (start.startsWith('\xff\xfe') || (bytes[0] !== 0 && bytes[1] === 0)) return 'UTF-16LE';
  if (start.startsWith('\xfe\xff') || bytes[0] === 0) return 'UTF-16BE';
  const declared = /^\s*<\?xml[^>]*\sencoding\s*=\s*["']([\w.-]+)/.exec(start)?.[1];
  return declared === undefined || /^(utf|ucs)/i.test(declared) ? 'UTF-8' : declared;
}

/** Replaces the references that XML itself defines. Those that a DOCTYPE defines are never expanded. */
export function unescape(text: string): string {
  return text.replace(
    /&(?:#x([\da-fA-F]+)|#(\d+)|(\w+));/g,
    (whole, hex?: string, decimal?: string, name?: string) => {
      if (name !== undefined) return ENTITIES.get(name) ?? whole;
      const code = hex === undefined ? Number(decimal) : parseInt(hex, 16);
      return code <= 0x10ffff ? String.fromCodePoint(code) : whole;
    },
  );
}

export class Document {
  readonly xml: string;
  /** What holds the outermost elements. */
  readonly top: Element;

  constructor(
    readonly name: string,
    text: string,
  ) {
    this.xml = text.replace(/\r\n?/g, '\n');
    try {
      this.top = parseXml(this.xml);
    } catch (error) {
      const { line, problem } = (error as Error).cause as { line: number; problem: string };
      throw new Error(`${name}:${line}: ${problem}`, { cause: error });
    }
    const all = [this.top];
    for (const { attributes, children } of all) {
      for (const [key, value] of attributes) attributes.set(key, unescape(value));
      for (const child of children) all.push(child);
    }
  }

  /** The file and the line of an element, as messages start. */
  placeOf({ start }: Element): string {
    return `${this.name}:${lineAt(this.xml, start)}`;
  }
}
