// The part of an object's state that few objects need, and that is made on first use.
import type { Closure } from '../closure/closure.js';
import type { Property } from './property.js';

export type WeakNotify = (object: never) => void;

export class ObjectExtras {
  isFloating = false;
  freezeCount = 0;
  /** The properties whose notification is held back. */
  pending: Set<Property> | null = null;
  data: Map<string | symbol, { value: unknown; destroy?: (value: never) => void }> | null = null;
  /** Each callback, with how many calls wait for a disposal, and how many a running one has yet to make. */
  weakRefs: Map<WeakNotify, { waiting: number; due: number }> | null = null;
  /** Goes up to clear the weak pointers, each of which knows the number from when it was made. */
  generation = 0;
  closures: Set<Closure> | null = null;
}
