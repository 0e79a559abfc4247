// Finds what can be called by walking the exports, and whatever the calls hand out.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from '../run.js';

/**
 * The library's class names, and as `Class.member` what it keeps from users. Only the sources know the
 * latter, so whatever they don't mark counts as public.
 */
export async function readDeclarations() {
  const { default: ts } = await import('typescript');
  const [classes, hidden] = [[], []];
  const isInternal = (node) => ts.getJSDocTags(node).some((tag) => tag.tagName.text === 'internal');
  const isHidden = (node) =>
    isInternal(node) ||
    (ts.getCombinedModifierFlags(node) & ts.ModifierFlags.NonPublicAccessibilityModifier) !== 0;
  for (const file of readdirSync(join(root, 'lib'), { recursive: true }).filter((name) =>
    name.endsWith('.ts'),
  )) {
    const text = readFileSync(join(root, 'lib', file), 'utf8');
    const { statements } = ts.createSourceFile(file, text, ts.ScriptTarget.Latest, true);
    for (const { name, members } of statements.filter(ts.isClassDeclaration)) {
      classes.push(name.text);
      hidden.push(
        ...members.filter(isHidden).map((it) => `${name.text}.${it.name?.getText() ?? 'constructor'}`),
      );
    }
  }
  return { classes, hidden };
}

/** The names of a function's parameters, which say what suits them. */
function parametersOf(func, isConstructor) {
  const list = (isConstructor ? /^\s*constructor\((.*?)\) \{/m : /\((.*?)\) (?:\{|=>)/s).exec(
    String(func),
  )?.[1];
  return list?.split(',').flatMap((parameter) => /\w+/.exec(parameter) ?? []) ?? [];
}

export class Surface {
  /** Each has a `name`, `parameters`, `suits(receiver)` if it needs one, and `call(receiver, args)`. */
  callables = [];
  #walked = new Set([null, Object.prototype, Function.prototype]);
  #classes;
  #hidden;
  #exports;

  constructor(exports, { classes, hidden }) {
    this.#classes = new Set(classes);
    this.#hidden = new Set(hidden);
    this.#exports = exports;
    for (const [name, value] of Object.entries(exports)) {
      if (typeof value !== 'function') this.#walk(value, name, false);
      else if (String(value).startsWith('class')) this.#addClass(value);
      else this.callables.push({ name, parameters: parametersOf(value), call: (_, args) => value(...args) });
    }
  }

  /** Adds the members of an object's classes, if it is the library's, and returns whether it is. */
  discover(object) {
    let isOurs = false;
    for (let level = object; (level = Object.getPrototypeOf(level)) !== null;) {
      if (!Object.hasOwn(level, 'constructor') || !this.#classes.has(level.constructor.name)) continue;
      // The library's own sources can be found in a context, but only as a Source.
      const { name } = level.constructor;
      if (name in this.#exports || !(level instanceof this.#exports.Source)) this.#walk(level, name, true);
      isOurs = true;
    }
    return isOurs;
  }

  #addClass(Class) {
    if (!this.#hidden.has(`${Class.name}.constructor`)) {
      const parameters = parametersOf(Class, true);
      this.callables.push({ name: `new ${Class.name}`, parameters, call: (_, args) => new Class(...args) });
    }
    this.#walk(Class, Class.name, false);
    this.discover(Object.create(Class.prototype));
  }

  #walk(holder, owner, isPrototype) {
    if (this.#walked.has(holder)) return;
    this.#walked.add(holder);
    const suits = (receiver) => receiver === holder || Object.prototype.isPrototypeOf.call(holder, receiver);
    for (const key of Reflect.ownKeys(holder)) {
      if (key === 'constructor' || this.#hidden.has(`${owner}.${String(key)}`)) continue;
      if (key === Symbol.for('nodejs.util.inspect.custom')) continue;
      const name = `${owner}${isPrototype ? '#' : '.'}${String(key)}`;
      const { value, get, set } = Object.getOwnPropertyDescriptor(holder, key);
      const add = (suffix, parameters, call) =>
        this.callables.push({ name: name + suffix, parameters, suits, call });
      if (typeof value === 'function') add('()', parametersOf(value), (self, args) => self[key](...args));
      if (get !== undefined) add('', [], (self) => self[key]);
      if (set !== undefined) add(' =', [String(key)], (self, [given]) => void (self[key] = given));
    }
  }
}
