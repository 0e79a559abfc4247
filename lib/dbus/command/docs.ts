// What XML says about an interface or a member for people: in a comment before it, in elements, or in annotations.
import { childrenOf, type Element, nameOf } from '../interface/parse-xml.js';
import { annotation } from '../interface/read-xml.js';
import { type Document, unescape } from './document.js';

/** All of its text can stand in a doc comment. */
export interface Docs {
  readonly lines: string[];
  /** One line for each `<arg>`. */
  readonly args: Map<Element, string>;
  readonly since: string;
  readonly isDeprecated: boolean;
}

/** The elements of DocBook, of freedesktop.org's `doc:` and of XHTML that are not just plain text, by what they become. */
const MARKUP: readonly [RegExp, opening: string, closing: string][] = [
  [/^(listitem|item|li|row|tr)$/, '\n\n\u2022', '\n\n'],
  [/^(para|p|varlistentry|simpara|summary|description|title|programlisting|pre|br|dt|dd)$/, '\n\n', '\n\n'],
  [/^(literal|constant|code|tt|function|filename|varname|parameter)$/, '`', '`'],
  [/^(term|entry|td)$/, '', ' '],
];

export function docsOf(document: Document, element: Element, parent: Element): Docs {
  const { body, fields } = readComment(commentBefore(document, element, parent), nameOf(element));
  const describe = (it: Element, fromComment: string[]): string[] =>
    toLines([
      annotation(it, 'org.gtk.GDBus.DocString.Short') ?? '',
      annotation(it, 'org.gtk.GDBus.DocString') ?? '',
      ...fromComment,
      ...it.children
        .filter(({ tag }) => /(^|:)doc(string)?$/.test(tag))
        .map(({ start, end }) => document.xml.slice(start, end)),
    ]);
  const args = childrenOf(element, 'arg').map(
    (arg) =>
      [
        arg,
        describe(arg, [fields.get(nameOf(arg)) ?? ''])
          .filter(Boolean)
          .join(' '),
      ] as const,
  );
  return {
    lines: describe(element, [fields.get('short_description') ?? '', body]),
    args: new Map(args),
    since: toLines([annotation(element, 'org.gtk.GDBus.Since') ?? fields.get('since') ?? '']).join(' '),
    isDeprecated: annotation(element, 'org.freedesktop.DBus.Deprecated') === 'true',
  };
}

/** The comment that ends just before an element. One before an interface is often the file's licence. */
function commentBefore({ xml }: Document, element: Element, { children, start }: Element): string {
  const before = xml.slice(children[children.indexOf(element) - 1]?.end ?? start, element.start).trimEnd();
  const at = before.lastIndexOf('<!--');
  if (at < 0 || !before.endsWith('-->')) return '';
  const comment = before.slice(at + 4, -3);
  return element.tag !== 'interface' || comment.trimStart().startsWith(`${nameOf(element)}:`) ? comment : '';
}

/** GDBus's comments start with the name and a colon. Lines such as `@flags: What to do` follow, up to an empty one. */
function readComment(comment: string, name: string): { body: string; fields: Map<string, string> } {
  const fields = new Map<string, string>();
  const text = comment.trim();
  if (!text.startsWith(`${name}:`)) return { body: text, fields };
  const lines = text.slice(name.length + 1).split('\n');
  const body = lines.splice(0, 1);
  let field: string | undefined;
  for (const line of lines) {
    const [, key, rest] = /^\s*@([\w-]+):(.*)/.exec(line) ?? [];
    field = line.trim() === '' ? undefined : (key ?? field);
    if (field === undefined) body.push(line);
    else fields.set(field, key === undefined ? `${fields.get(field)}\n${line}` : rest);
  }
  return { body: body.join('\n'), fields };
}

/** Joins some paragraphs that may have markup, as the lines of a doc comment. */
function toLines(parts: string[]): string[] {
  const plain = parts
    .join('\n\n')
    .replace(
      /<!\[CDATA\[([^]*?)\]\]>|<!--[^]*?-->|<(\/?)(?:[\w.-]+:)?([\w.-]+)(?:\s[^<>]*)?\/?>/g,
      (_, data?: string, slash?: string, tag = '') => {
        if (data !== undefined) return data.replaceAll('&', '&amp;');
        return MARKUP.find(([tags]) => tags.test(tag as string))?.[slash ? 2 : 1] ?? '';
      },
    );
  const lines = defuse(unescape(plain.replace(/\u2022\s*/g, '- ')))
    .split('\n')
    .map((line) => line.trim());
  const text = lines
    .join('\n')
    .replace(/\n{3,}/g, '\n\n')
    .trim();
  return text === '' ? [] : text.split('\n');
}

/** Keeps text from ending its comment, from hiding what follows it, and from being a tag that a compiler acts on. */
function defuse(text: string): string {
  return text
    .replace(/[^\P{Cc}\n]|[\p{Zl}\p{Zp}\p{Bidi_Control}\p{Surrogate}]/gu, ' ')
    .replace(/(?<!\w)(`?)@(\w+)\1/g, '`$2`')
    .replace(/(?<!\w)@|@(?=internal)/g, '&#64;')
    .replaceAll('*/', '*\\/');
}
