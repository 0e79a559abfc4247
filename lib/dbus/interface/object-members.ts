// The GObject properties and signals that stand for those of a D-Bus interface.
import { Buffer } from 'node:buffer';
import { isDeepStrictEqual } from 'node:util';
import { Param } from '../../object/param.js';
import { signal, SignalSpec } from '../../signal/spec.js';
import { isUint8Array } from '../../system/builtins.js';
import type { Traits } from '../../type/traits.js';
import { addTransform } from '../../type/transform.js';
import { Type } from '../../type/type.js';
import { checkValue } from '../wire/encode.js';
import { isText, type WireType } from '../wire/signature.js';
import { OBJECT_PATH } from '../wire/valid-names.js';
import { mapValues } from '../wire/values.js';
import { BusVariant } from '../wire/variant.js';
import { type Description, formOf, type Member, type Property } from './description.js';

const BASIC_TYPES: Readonly<Record<string, Type | undefined>> = {
  y: Type.UCHAR,
  n: Type.INT,
  q: Type.INT,
  i: Type.INT,
  h: Type.INT,
  u: Type.UINT,
  x: Type.INT64,
  t: Type.UINT64,
  d: Type.DOUBLE,
  b: Type.BOOLEAN,
  s: Type.STRING,
  o: Type.STRING,
  g: Type.STRING,
};

/** What the values must be, for the types that have fewer values than their `Type`. */
const NARROWER: Readonly<Record<string, string | undefined>> = {
  s: 'a string with no NUL and no lone surrogate',
  o: OBJECT_PATH.expects,
  g: 'a D-Bus signature',
};

/** What `with()` takes for the properties and the signals of some interfaces. */
export function objectMembers(
  descriptions: readonly Description[],
  writable: boolean,
): { properties: Record<string, Param>; signals: Record<string, SignalSpec> } {
  const properties = descriptions.flatMap((it) => [...it.properties.values()]);
  const signals = descriptions.flatMap((it) => [...it.signals.values()]);
  return {
    properties: Object.fromEntries(properties.map((it) => [it.key, paramFor(it, writable)])),
    signals: Object.fromEntries(signals.map((it) => [it.key, signalFor(it)])),
  };
}

/** The value that a property has while it has been given none. */
export function initialValue({ optional, types }: Property): unknown {
  return optional ? null : zeroOf(types[0]);
}

function zeroOf(type: WireType): unknown {
  const { code, children } = type;
  if (isText(type)) return code === 'o' ? '/' : '';
  if (code === 'v') return new BusVariant('s', '');
  if (code === '(') return children.map(zeroOf);
  if (code !== 'a') return BASIC_TYPES[code]!.traits.zero;
  const [item] = children;
  if (item.code === '{') return isText(item.children[0]) ? {} : new Map();
  return item.code === 'y' ? Buffer.alloc(0) : [];
}

/** A class may have it from several interfaces, if they declare it alike. */
function signalFor({ name, signature, types }: Member): SignalSpec {
  const { describe } = signal({ params: types.map(({ code }) => BASIC_TYPES[code] ?? Type.POINTER) });
  return new SignalSpec(() => ({ ...describe(), sharedAs: formOf(name, signature) }));
}

function paramFor({ types: [type], optional, emitsChanged }: Property, writable: boolean): Param {
  const plain = plainParam(type, writable);
  const param = optional ? optionalParam(type, plain) : plain;
  return emitsChanged === 'each' ? param.notifyingAlways() : param;
}

function plainParam(type: WireType, writable: boolean): Param {
  const { code } = type;
  if (code === 'n') return Param.int({ min: -0x8000, max: 0x7fff, writable });
  if (code === 'q') return Param.int({ min: 0, max: 0xffff, writable });
  const expects = NARROWER[code];
  if (expects === undefined) return Param.of(BASIC_TYPES[code] ?? containerType(type), { writable });
  const accepts = (value: unknown): boolean => problemWith(code, value) === null;
  return Param.define(Type.STRING, { expects, accepts, default: zeroOf(type) as string })({ writable });
}

/** A number or a boolean can't be null in its own `Type`, so it gets another, which binds to that as zero for null. */
function optionalParam(wireType: WireType, { valueType, traits: plain, writable }: Param): Param {
  const test = (value: unknown): boolean => value === null || plain.test(value);
  if (isText(wireType))
    return Param.define(Type.STRING, { expects: `null, or ${plain.expects}`, accepts: test })({ writable });
  const name = `BusValue<${wireType.signature}?>`;
  let type = Type.fromName(name);
  if (type === null) {
    const traits = {
      get expects() {
        return `null, or ${plain.expects}`;
      },
      zero: null,
      test,
      copy: plain.copy,
      equals: plain.equals,
    };
    type = registerBoxed(name, traits);
    addTransform(valueType, type, same);
    addTransform(type, valueType, (value: unknown) => value ?? plain.zero);
  }
  return Param.of(type, { writable });
}

function problemWith(signature: string, value: unknown): string | null {
  try {
    checkValue('it', signature, value);
    return null;
  } catch (error) {
    return (error as Error).message;
  }
}

/** Its values are kept frozen, since a change made in place would reach nobody on the bus. */
function containerType(wireType: WireType): Type {
  const { signature } = wireType;
  const name = `BusValue<${signature}>`;
  const known = Type.fromName(name);
  if (known !== null) return known;
  let problem: string | null = null;
  const traits = {
    // An error is made straight after the test that failed.
    get expects() {
      return `of the D-Bus type '${signature}'${problem === null ? '' : ` (${problem})`}`;
    },
    zero: frozenCopy(zeroOf(wireType)),
    test: (value: unknown) => (problem = problemWith(signature, value)) === null,
    copy: frozenCopy,
    equals: isDeepStrictEqual,
  };
  return registerBoxed(name, traits);
}

const same = (value: unknown): unknown => value;

function registerBoxed(name: string, traits: Traits): Type {
  const type = Type.register(name, traits, { parent: Type.BOXED, isFinal: true });
  addTransform(type, Type.POINTER, same);
  addTransform(Type.POINTER, type, same);
  return type;
}

function frozenCopy(value: unknown): unknown {
  if (isUint8Array(value)) return Buffer.from(value);
  if (value instanceof BusVariant) {
    return Object.freeze(new BusVariant((value as BusVariant).signature, frozenCopy(value.value)));
  }
  return Object.freeze(mapValues(value, frozenCopy));
}
