// Values: which types are compatible or transformable, and what each transform gives.
import fc from 'fast-check';
import { upTo } from '../scripted/director.js';
import { contents, declareTypes, isDefined, members, names, show } from './contents.js';

export { mutations } from './mutations.js';

export const quickRuns = 1500;

const conversion = fc.oneof(
  ...names.map((from) =>
    fc.tuple(fc.constant(from), contents[from], fc.constantFrom(...names, 'STRING', 'STRING', 'FLOAT')),
  ),
);
export const scenarios = fc.noBias(upTo(40, conversion.filter(isDefined)));

export function encode(conversions) {
  return conversions.map(([from, content, to]) => `${from} ${show(from, content)} ${to}`).join('\n');
}

let types;

export function play(gloop, conversions) {
  const { GObject, Type, Value } = gloop;
  types ??= declareTypes(gloop);

  function convert(from, content, to) {
    const source = new Value(types[from], types[content]?.new() ?? content);
    const target = new Value(types[to]);
    try {
      if (!source.transform(target)) return 'no transform';
    } catch (error) {
      // By design, gloop refuses a number that GLib would store although no member has it.
      if (error instanceof RangeError && to in members) return 'no member';
      throw error;
    }
    return target.get() instanceof GObject ? Type.of(target.get()).name : show(to, target.get());
  }

  return conversions.map(([from, content, to]) => {
    const facts = [Value.typeCompatible, Value.typeTransformable].map((ask) =>
      Number(ask(types[from], types[to])),
    );
    return `${from} ${show(from, content)} to ${to}: ${facts.join(' ')} ${convert(from, content, to)}`;
  });
}
