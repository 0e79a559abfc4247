// The marshallers for GLib's standard signatures.
import { Type } from '../type/type.js';
import type { Value } from '../type/value.js';
import { checkInvocation, marshalGeneric, type Marshaller } from './closure.js';

/** GLib's standard signatures: the result, then the parameters that follow the instance. */
const signatures = [
  'VOID__VOID',
  'VOID__BOOLEAN',
  'VOID__CHAR',
  'VOID__UCHAR',
  'VOID__INT',
  'VOID__UINT',
  'VOID__LONG',
  'VOID__ULONG',
  'VOID__ENUM',
  'VOID__FLAGS',
  'VOID__FLOAT',
  'VOID__DOUBLE',
  'VOID__STRING',
  'VOID__PARAM',
  'VOID__BOXED',
  'VOID__POINTER',
  'VOID__OBJECT',
  'VOID__VARIANT',
  'VOID__UINT_POINTER',
  'BOOLEAN__FLAGS',
  'BOOLEAN__BOXED_BOXED',
  'STRING__OBJECT_POINTER',
] as const;

function standardMarshaller(signature: string): Marshaller {
  const [returns, parameters] = signature.split('__');
  const expected = parameters === 'VOID' ? [] : parameters.split('_');

  function check(role: string, value: Value | null, constant: string): void {
    // Looked up at each call, because a higher layer adds OBJECT and PARAM.
    const type = Reflect.get(Type, constant) as Type;
    if (value?.type?.isA(type)) return;
    throw new TypeError(
      `${role} of ${signature} must be of type ${type.name}, got ${value?.type?.name ?? null}`,
    );
  }

  return (closure, result, params, hint, marshalData) => {
    checkInvocation(closure, result, params);
    if (params.length !== expected.length + 1) {
      throw new TypeError(
        `${signature} takes an instance and ${expected.length} more, got ${params.length} in all`,
      );
    }
    expected.forEach((constant, index) => check(`params[${index + 1}]`, params[index + 1], constant));
    if (returns !== 'VOID') check('The result', result, returns);
    marshalGeneric(closure, returns === 'VOID' ? null : result, params, hint, marshalData);
  };
}

/**
 * The marshallers. `generic` serves every signature. The others, named as in GLib, first check the number and
 * the types of their values, of which the first is an instance of any type.
 */
export const Marshal = Object.freeze({
  generic: marshalGeneric,
  ...Object.fromEntries(signatures.map((signature) => [signature, standardMarshaller(signature)])),
}) as Readonly<Record<'generic' | (typeof signatures)[number], Marshaller>>;
