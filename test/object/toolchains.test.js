// The object system when it is minified, in another realm, or loaded twice.
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { inspect } from 'node:util';
import { runInNewContext } from 'node:vm';
import { expect } from 'chai';
import * as ours from 'gloop/object';
import ts from 'typescript';

const { GObject, Param, Type, Value } = ours;

/** Gives every class the name `a`, as a minifier might. */
function withoutNames(text) {
  const starts = [];
  const visit = (node) => {
    if (ts.isClassDeclaration(node)) starts.push(node.members.pos);
    ts.forEachChild(node, visit);
  };
  visit(ts.createSourceFile('bundle.js', text, ts.ScriptTarget.Latest));
  const rename = "static { Object.defineProperty(this, 'name', { value: 'a' }); }";
  return starts.sort((a, b) => b - a).reduce((all, at) => all.slice(0, at) + rename + all.slice(at), text);
}

describe('a minified copy of gloop/object', () => {
  let copy;

  before(async () => {
    const entry = fileURLToPath(import.meta.resolve('gloop/object'));
    const [dist, folder] = [join(entry, '..'), mkdtempSync(join(tmpdir(), 'gloop-copy-'))];
    writeFileSync(join(folder, 'package.json'), '{ "type": "module" }');
    for (const name of readdirSync(dist).filter((it) => /^gloop-(object|shared).*\.js$/.test(it))) {
      writeFileSync(join(folder, name), withoutNames(readFileSync(join(dist, name), 'utf8')));
    }
    copy = await import(join(folder, basename(entry))).finally(() => rmSync(folder, { recursive: true }));
  });

  it('keeps the names of its classes and types', () => {
    const classes = Object.keys(ours).filter(
      (name) => /^[A-Z]/.test(name) && typeof ours[name] === 'function',
    );
    expect(classes).to.include.members(['GObject', 'AbstractSortedList', 'SignalGroup']);
    for (const name of classes)
      expect([copy[name].name, copy[name].type?.name]).to.deep.equal([name, ours[name].type?.name]);
    expect(inspect(copy.ModelObject.new())).to.equal('ModelObject {}');
    expect(() => new copy.GObject()).to.throw('Use GObject.new()');
  });

  it('is named as the cause when its objects, types, params, values and closures meet ours', () => {
    const object = GObject.with({ properties: { it: Param.object(GObject) } }).new();
    const Colour = copy.Type.registerEnum('Colour', { RED: 0 });
    for (const misuse of [
      () => (object.it = copy.GObject.new()),
      () => object.bindProperty('it', copy.GObject.new(), 'it'),
      () => object.connect('notify', new copy.Closure(() => {})),
      () => object.connect('notify', () => {}, { owner: copy.GObject.new() }),
      () => object.setProperty('it', new copy.Value(copy.Type.INT)),
      () => new Value(copy.Type.INT),
      () => Param.enum(Colour),
      () => Param.object(copy.GObject),
      () => GObject.with({ properties: { it: copy.Param.int() } }).new(),
      () => GObject.with({ signals: { it: copy.signal() } }).new(),
      () => GObject.with({ implements: [class extends copy.Interface {}] }).new(),
    ]) {
      expect(misuse, String(misuse)).to.throw(TypeError, 'another copy of gloop');
    }
  });
});

describe('values from another realm', () => {
  it('are structured data if they are plain', () => {
    const value = new Value(Type.VARIANT, runInNewContext('({ list: [1, { deep: null }] })'));
    expect(value.get()).to.deep.equal({ list: [1, { deep: null }] });
    for (const code of ['new Date()', 'new (class {})()', 'Object.create(Object.create(null))']) {
      expect(Type.VARIANT.accepts(runInNewContext(code)), code).to.equal(false);
    }
  });

  it("are copied for each object when they are a property's default", () => {
    const List = Type.registerBoxed('ForeignList', { copy: (list) => [...list] });
    const Holder = GObject.with({
      properties: { list: Param.boxed(List, { default: runInNewContext('[1]') }) },
    });
    expect(Holder.new().list).not.to.equal(Holder.new().list);
  });
});
