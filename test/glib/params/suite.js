// Params: validating, converting and comparing values, a user's own kind, and what may override a property.
import fc from 'fast-check';
import { upTo } from '../scripted/director.js';
import { contents, declareTypes, isDefined, isReal, members, names, show } from '../values/contents.js';

export { mutations } from './mutations.js';

export const quickRuns = 1000;
export const restartEvery = 1000;

const ranged = ['CHAR', 'UCHAR', 'INT', 'UINT', 'LONG', 'ULONG', 'INT64', 'UINT64', 'FLOAT', 'DOUBLE'];
const classes = ['OBJECT', 'Animal', 'Bird', 'Plane', 'Flier'];
const accesses = {
  read: { writable: false },
  write: { readable: false },
  both: {},
  construct: { construct: true },
  constructOnly: { constructOnly: true },
  writeOnce: { readable: false, constructOnly: true },
};

/** GLib leaves NaN as it is, though it calls it invalid. */
const contentOf = (type) => contents[type].filter((content) => !Number.isNaN(content));
const text = fc.oneof(
  fc.constant(null),
  fc.string({ unit: fc.constantFrom(...'aé\uffee😀'), minLength: 1, maxLength: 3 }),
);

/** GLib widens a number that is cast to an enum or to flags to 64 bits, and validates all of those. */
function keeps32Bits(type, content) {
  if (typeof content !== 'number' && typeof content !== 'bigint') return true;
  const [min, max] = ['Access', 'Style'].includes(type) ? [0, 2 ** 32] : [-(2 ** 31), 2 ** 31];
  return content >= min && content < max;
}

/** A Param of one kind with its least, default and greatest value, two values of its type, and one of any type. */
function trialOf(kind) {
  const type = kind === 'Even' ? 'INT' : kind;
  const content = type === 'STRING' ? text : contentOf(type);
  const three = fc.tuple(content, content, content).map((list) => list.sort((a, b) => (a < b ? -1 : 1)));
  const source = fc.oneof(...names.map((from) => fc.tuple(fc.constant(from), contentOf(from))));
  return (
    fc
      .record({
        kind: fc.constant(kind),
        type: fc.constant(type),
        bounds: three,
        a: content,
        b: content,
        source,
      })
      // GLib takes two real numbers for equal if they are very near.
      .filter(({ a, b }) => !isReal(type) || a === b || Math.abs(a - b) > 1e-30)
      .filter(({ source }) => isDefined([...source, type]))
      .filter(({ source: [, it] }) => !(type in members) || keeps32Bits(type, it))
  );
}

const declaration = fc.tuple(fc.constantFrom(...Object.keys(accesses)), fc.constantFrom(...classes, 'INT'));
const trials = fc.oneof(
  ...[...ranged, ...Object.keys(members), ...classes, 'BOOLEAN', 'STRING', 'Even'].map(trialOf),
  fc.record({ isA: fc.constantFrom('void', ...classes), given: fc.constantFrom('INT', ...classes) }),
  {
    weight: 4,
    arbitrary: fc.record({
      first: declaration,
      second: fc.option(declaration, { freq: 2 }),
      own: declaration,
    }),
  },
);
export const scenarios = fc.noBias(upTo(40, trials));

function describe(trial) {
  if (trial.isA) return `gtype ${trial.isA} ${trial.given}`;
  if (trial.own) return `override ${[trial.own, trial.first, trial.second ?? trial.first].flat().join(' ')}`;
  const { kind, type, bounds, a, b, source } = trial;
  const words = [...bounds, a, b].map((content) => show(type, content));
  return `values ${kind} ${words.join(' ')} ${source[0]} ${show(...source)}`;
}

export const encode = (scenario) => scenario.map(describe).join('\n');

function paramOf({ Param, Type }, types, { kind, bounds: [min, initial, max] }) {
  if (ranged.includes(kind)) return Param[kind.toLowerCase()]({ min, default: initial, max });
  if (classes.includes(kind)) return Param.object(types[kind]);
  if (kind !== 'Even') return Param.of(types[kind], { default: initial });
  const accepts = (number) => number % 2 === 0;
  const compare = (a, b) => (b & 15) - (a & 15);
  return Param.define(Type.INT, { expects: 'even', accepts, clamp: (number) => number & ~1, compare })();
}

function tryValues(gloop, types, trial) {
  const { GObject, Type, Value } = gloop;
  const { type, source } = trial;
  const param = paramOf(gloop, types, trial);
  const valueOf = (name, content) => new Value(types[name], types[content]?.new() ?? content);
  const written = (content) =>
    content === undefined
      ? 'refused'
      : content instanceof GObject
        ? Type.of(content).name
        : show(type, content);

  const [a, b] = [valueOf(type, trial.a), valueOf(type, trial.b)];
  const order = param.compare(a.get(), b.get());
  const hasAddresses = a.get() instanceof GObject && b.get() instanceof GObject;
  const facts = [hasAddresses ? Math.abs(order) : order, param.accepts(a.get()), param.validate(a)].map(
    Number,
  );
  const converted = [false, true].map((strict) => param.convert(valueOf(...source), { strict }));
  return [...facts, ...[a.get(), ...converted].map(written)].join(' ');
}

function tryType({ Param, Type }, types, { isA, given }) {
  const param = Param.gtype({ isA: types[isA] ?? Type.NONE });
  const type = types[given].type ?? types[given];
  return `${param.default.name} ${Number(param.accepts(type))} ${param.clamp(type).name}`;
}

/** A class declares a property that one or two of its interfaces have. */
function tryOverride({ GObject, Interface, Param }, types, { own, first, second }) {
  const propertiesFor = ([access, type]) => ({ it: Param.of(types[type], accesses[access]) });
  const faces = [first, second ?? first].map((it) => Interface.with({ properties: propertiesFor(it) }));
  const registered = faces.map(({ type }) => type);
  try {
    registered.unshift(GObject.with({ implements: faces, properties: propertiesFor(own) }).type);
    return 'accepted';
  } catch (error) {
    if (error.message.includes(' overrides ')) return 'refused';
    throw error;
  } finally {
    for (const type of registered) type.unregister();
  }
}

let types;

export function play(gloop, scenario) {
  types ??= declareTypes(gloop);
  return scenario.map((trial) =>
    (trial.isA ? tryType : trial.own ? tryOverride : tryValues)(gloop, types, trial),
  );
}
