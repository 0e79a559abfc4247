// Finding the interfaces in a document, checking them, and gathering what is to be written of each.
import { describe } from '../../base/errors.js';
import { Keys, type MemberKind } from '../interface/description.js';
import { childrenOf, type Element, nameOf } from '../interface/parse-xml.js';
import { argsOf, type ReadMember, readMembers, SECTIONS } from '../interface/read-xml.js';
import { checkSignature, checkSingleType } from '../wire/signature.js';
import { checkName, INTERFACE_NAME, MEMBER_NAME } from '../wire/valid-names.js';
import { type Docs, docsOf } from './docs.js';
import type { Document } from './document.js';

/** The value of an option of a member. Named arguments are a Map. */
export type Option = string | boolean | Map<string, string>;

export interface DeclaredMember {
  readonly kind: MemberKind;
  readonly key: string;
  /** Those that differ from their defaults. */
  readonly options: ReadonlyMap<string, Option>;
  readonly comment: string[];
}

export interface Declaration {
  readonly name: string;
  /** The file and the line. */
  readonly place: string;
  readonly members: DeclaredMember[];
  readonly comment: string[];
}

export interface Policy {
  /** Tells the user of something that is left out. */
  readonly note: (text: string) => void;
  /** Whether what breaks the specification is an error. Otherwise it is left out. */
  readonly isStrict: boolean;
}

const DEFAULTS: ReadMember['fields'] = {
  name: '',
  in: '',
  out: '',
  args: '',
  readable: true,
  writable: false,
  emitsChanged: true,
};

/** The elements without a prefix that each may have. Any other is a slip, which would cost a member or an argument. */
const CONTENT: Readonly<Record<string, string[] | undefined>> = {
  interface: ['method', 'property', 'signal', 'annotation'],
  method: ['arg', 'annotation'],
  signal: ['arg', 'annotation'],
};

/** The interfaces of a document, in order, with those of the nodes within its node. */
export function readDeclarations(document: Document, policy: Policy): Declaration[] {
  if (document.top.children.length === 0)
    throw new Error(`${document.name}:1: this is not XML: it has no element`);
  const reader = new Reader(document, policy);
  const found: [element: Element, parent: Element][] = [];
  // The outermost element may be a wrapper of any name.
  const parents = [
    document.top,
    ...document.top.children.filter(({ tag }) => tag !== 'node' && tag !== 'interface'),
  ];
  for (const parent of parents) {
    for (const element of parent.children) {
      if (element.tag === 'node') parents.push(element);
      else if (element.tag === 'interface') found.push([element, parent]);
      else if (element.tag.endsWith(':include')) reader.note(element, `<${element.tag}> is not followed`);
      else if (parent.tag === 'node') reader.checkKnown(element, parent, ['annotation']);
    }
  }
  return found
    .sort(([a], [b]) => a.start - b.start)
    .flatMap(([element, parent]) => reader.read(element, parent) ?? []);
}

class Reader {
  constructor(
    private readonly document: Document,
    private readonly policy: Policy,
  ) {}

  note(element: Element, text: string): void {
    this.policy.note(`${this.document.placeOf(element)}: ${text}`);
  }

  /** Elements of other namespaces may be anywhere. */
  checkKnown(element: Element, parent: Element, known: string[]): void {
    const { tag, attributes } = element;
    if (known.includes(tag) || tag.includes(':') || attributes.has('xmlns') || tag === 'doc') return;
    this.#passes(element, () => fail(`<${tag}> does not belong in <${parent.tag}>`));
  }

  read(element: Element, parent: Element): Declaration | null {
    const name = nameOf(element);
    if (!this.#passes(element, () => checkName('the name of <interface>', INTERFACE_NAME, name))) return null;
    const children = element.children.filter((child) => {
      this.checkKnown(child, element, CONTENT.interface!);
      return !Object.hasOwn(SECTIONS, child.tag) || this.#isValid(child);
    });
    const keys = new Keys();
    // The proxies of a list with optional interfaces have this.
    keys.take('property', 'interfaces');
    const read = new Map(readMembers({ ...element, children }, keys).map((it) => [it.element, it]));
    const members = children.flatMap((child) => {
      if (!Object.hasOwn(SECTIONS, child.tag)) return [];
      const member = read.get(child);
      if (member?.key) return declare(member, member.key, docsOf(this.document, child, element));
      this.note(child, `the ${child.tag} ${describe(nameOf(child))} is left out: ${whyLeftOut(member)}`);
      return [];
    });
    const comment = commentOf(docsOf(this.document, element, parent), []);
    return { name, place: this.document.placeOf(element), members, comment };
  }

  #isValid(member: Element): boolean {
    const { tag, attributes } = member;
    if (tag === 'property') {
      return this.#passes(member, () => {
        if (nameOf(member) === '') fail('<property> has no name');
        checkSingleType('the type of <property>', attributes.get('type'));
        checkChoice('the access of <property>', attributes.get('access') ?? 'read', [
          'read',
          'write',
          'readwrite',
        ]);
      });
    }
    for (const child of member.children) this.checkKnown(child, member, CONTENT[tag]!);
    const isValidArg = (arg: Element): boolean =>
      this.#passes(arg, () => {
        checkSingleType('the type of <arg>', arg.attributes.get('type'));
        checkChoice(
          `the direction of an <arg> of a ${tag}`,
          arg.attributes.get('direction') ?? 'out',
          tag === 'signal' ? ['out'] : ['in', 'out'],
        );
      });
    return (
      childrenOf(member, 'arg').every(isValidArg) &&
      this.#passes(member, () => {
        checkName(`the name of <${tag}>`, MEMBER_NAME, nameOf(member));
        for (const way of ['in', 'out'])
          checkSignature(`the arguments of <${tag}>`, argsOf(member, way).map(typeOf).join(''));
      })
    );
  }

  #passes(element: Element, check: () => unknown): boolean {
    try {
      check();
      return true;
    } catch (error) {
      const { message } = error as Error;
      if (this.policy.isStrict)
        throw new Error(`${this.document.placeOf(element)}: ${message}`, { cause: error });
      this.note(element, `${message}, so it is left out`);
      return false;
    }
  }
}

function fail(problem: string): never {
  throw new Error(problem);
}

function checkChoice(subject: string, value: string, choices: string[]): void {
  if (!choices.includes(value))
    fail(`${subject} must be ${choices.map(describe).join(' or ')}, got ${describe(value)}`);
}

const typeOf = ({ attributes }: Element): string => attributes.get('type')!;

function whyLeftOut(member: ReadMember | undefined): string {
  if (member === undefined) return 'it is declared again';
  return String(member.fields.type).includes('h') ? 'it holds a descriptor' : 'it cannot have that name';
}

function declare({ element, kind, fields }: ReadMember, key: string, docs: Docs): DeclaredMember {
  const options = new Map<string, Option>();
  const tags: string[] = [];
  for (const [option, value] of Object.entries(fields)) {
    if (value === undefined || value === (option === 'name' ? key : DEFAULTS[option])) continue;
    options.set(option, value);
    if (option !== 'in' && option !== 'out' && option !== 'args') continue;
    const args = argsOf(element, option === 'in' ? 'in' : 'out');
    if (args.every((arg) => nameOf(arg) === '')) continue;
    const named = nameArguments(args);
    options.set(option, new Map(Array.from(named, ([name, arg]) => [name, typeOf(arg)])));
    for (const [name, arg] of named) {
      const text = docs.args.get(arg);
      if (text) tags.push(option === 'out' ? `@returns \`${name}\`: ${text}` : `@param ${name} ${text}`);
    }
  }
  return { kind, key, options, comment: commentOf(docs, tags) };
}

/** XML lets an argument have any name, or none, or that of another. */
function nameArguments(args: Element[]): Map<string, Element> {
  const named = new Map<string, Element>();
  for (const [index, arg] of args.entries()) {
    const given = nameOf(arg).replace(/[^\w.-]/g, '_') || `arg${index}`;
    const stem = /^[A-Za-z_]/.test(given) && given !== '__proto__' ? given : `arg${given}`;
    let name = stem;
    for (let number = 2; named.has(name); number++) name = `${stem}${number}`;
    named.set(name, arg);
  }
  return named;
}

function commentOf({ lines, since, isDeprecated }: Docs, argumentTags: string[]): string[] {
  const tags = [
    ...argumentTags,
    ...(since ? [`@since ${since}`] : []),
    ...(isDeprecated ? ['@deprecated'] : []),
  ];
  return [...lines, ...(lines.length > 0 && tags.length > 0 ? [''] : []), ...tags];
}
