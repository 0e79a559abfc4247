// Finding the elements in XML. Nothing that it refers to is fetched, and entities stay as they are.

export interface Element {
  readonly tag: string;
  readonly attributes: Map<string, string>;
  readonly children: Element[];
  /** Where it starts in the XML. */
  readonly start: number;
  /** Where what follows it starts. */
  end: number;
}

export const childrenOf = ({ children }: Element, tag: string): Element[] =>
  children.filter((it) => it.tag === tag);
export const nameOf = ({ attributes }: Element): string => attributes.get('name') ?? '';

/** The line that a place in a text is on, from 1. */
export const lineAt = (text: string, at: number): number => text.slice(0, at).split('\n').length;

/** Its `cause` says the line and the problem. */
export function invalidXml(xml: string, at: number, problem: string): Error {
  const line = lineAt(xml, at);
  const message = `The XML that describes a D-Bus object is not valid, at line ${line}: ${problem}`;
  return Object.assign(new Error(message, { cause: { line, problem } }), { code: 'ERR_GLOOP_BUS_PROTOCOL' });
}

/** What is not an element, by how it starts and ends. */
const SKIPPED = [
  ['<!--', '-->'],
  ['<![CDATA[', ']]>'],
  ['<?', '?>'],
];

/** Reads in one pass, and leaves out text. The result stands for the document, and has no tag. */
export function parseXml(xml: string): Element {
  const open: Element[] = [{ tag: '', attributes: new Map(), children: [], start: 0, end: xml.length }];
  let at = 0;
  const take = (pattern: RegExp): RegExpExecArray | null => {
    pattern.lastIndex = at;
    const found = pattern.exec(xml);
    if (found !== null) at = pattern.lastIndex;
    return found;
  };
  for (let start: number; (start = at = xml.indexOf('<', at)) >= 0;) {
    const skipped = SKIPPED.find(([opening]) => xml.startsWith(opening, start));
    if (skipped !== undefined) {
      const [opening, closing] = skipped;
      at = xml.indexOf(closing, at + opening.length);
      if (at < 0) throw invalidXml(xml, start, `'${opening}' has no '${closing}'`);
      continue;
    }
    // The declarations within a DOCTYPE are skipped one by one. What they quote may look like elements.
    if (take(/<!/y) !== null) {
      while (take(/[^"'<>[]+|"[^"]*"|'[^']*'/y) !== null);
      if (take(/[>[]/y) === null) throw invalidXml(xml, start, "'<!' has no '>'");
      continue;
    }
    const [, isClosing, tag] = take(/<(\/?)([\w:.\xb7-\uffff-]+)/y) ?? [];
    const element: Element = { tag, attributes: new Map(), children: [], start, end: start };
    for (let found; (found = take(/\s+([\w:.\xb7-\uffff-]+)\s*=\s*(?:"([^"]*)"|'([^']*)')/y)) !== null;) {
      element.attributes.set(found[1], found[2] ?? found[3]);
    }
    const end = take(/\s*(\/?)>/y);
    if (end === null) throw invalidXml(xml, start, 'a tag is not well formed');
    const parent = open.at(-1)!;
    if (isClosing && parent.tag !== tag) {
      const expected = open.length > 1 ? `<${parent.tag}> of line ${lineAt(xml, parent.start)}` : 'nothing';
      throw invalidXml(xml, start, `</${tag}> comes where ${expected} is open`);
    }
    (isClosing ? open.pop()! : element).end = at;
    if (isClosing) continue;
    parent.children.push(element);
    if (end[1] === '') open.push(element);
  }
  if (open.length > 1) throw invalidXml(xml, open.at(-1)!.start, `<${open.at(-1)!.tag}> is not closed`);
  return open[0];
}
