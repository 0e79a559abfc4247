// A signal as one class has it, laid out so that an emission looks up one thing: a route.
import { Type } from '../type/type.js';
import type { Handler, HandlerList, HandlerLists } from './handlers.js';
import type { Hook, InvocationHint, Signal, Stage } from './signal.js';

type Test = (value: unknown) => boolean;

/** A method, called with the instance as `this`. */
export type Method = (this: object, ...args: unknown[]) => unknown;

/** A signal as one class has it. */
export class Slot {
  readonly signal: Signal;
  /** Where an instance keeps the signal's handlers. */
  readonly index: number;
  classHandler: Method | null = null;
  /** Whether the class handler is another than that of the class which first had the signal. */
  isOverridden = false;
  /** The class handler again, for each stage in which it runs. */
  first: Method | null = null;
  last: Method | null = null;
  cleanup: Method | null = null;

  constructor(signal: Signal, index: number) {
    this.signal = signal;
    this.index = index;
  }

  /** The name of the class handler: `onKnock` for `knock`. */
  get methodName(): string {
    const { name } = this.signal;
    return `on${name[0].toUpperCase()}${name.slice(1)}`;
  }
}

/**
 * A signal of one class, with a detail. It repeats what every emission needs to know of the signal.
 *
 * Here and in the other classes on hot paths, the fields that the constructor sets are `declare`d. Otherwise each
 * would first be undefined, and V8 would check its type at every use. Hot paths also compare a boolean field with
 * `true` or `false`, which is one instruction where a test of truthiness is about ten.
 */
export class Route {
  declare readonly slot: Slot;
  declare readonly signal: Signal;
  declare readonly detail: string | null;
  declare readonly index: number;
  declare readonly arity: number;
  declare private readonly hooks: readonly Hook[];
  /** The tests of the first three arguments. */
  declare private readonly testA: Test;
  declare private readonly testB: Test;
  declare private readonly testC: Test;
  /** The result of an emission in which no handler gives one. */
  declare readonly zero: unknown;
  declare readonly hasResult: boolean;
  /** Whether an emission has to hold a reference to one of its arguments. */
  declare readonly retainsArguments: boolean;
  readonly #hints: InvocationHint[] = [];

  constructor(slot: Slot, detail: string | null, zero = slot.signal.returns.traits.zero) {
    this.slot = slot;
    this.signal = slot.signal;
    this.detail = detail;
    const { params, returns } = slot.signal;
    this.index = slot.index;
    this.arity = params.length;
    this.hooks = slot.signal.hooks;
    [this.testA, this.testB, this.testC] = params.map(({ traits }) => traits.test);
    this.zero = zero;
    this.hasResult = returns !== Type.NONE;
    this.retainsArguments = params.some(({ traits }) => traits.isCounted);
  }

  /** Whether these are just the arguments that the signal declares, and no more than three. */
  takes(count: number, a: unknown, b: unknown, c: unknown): boolean {
    if (count !== this.arity) return false;
    return (
      count < 1 ||
      (this.testA(a) && (count < 2 || (this.testB(b) && (count < 3 || (count < 4 && this.testC(c))))))
    );
  }

  /** The handlers of the signal, if the instance ever had any. */
  listOf({ handlers }: { handlers: HandlerLists }): HandlerList | undefined {
    return handlers === null ? undefined : handlers[this.index];
  }

  /** Whether an emission might call anything but handlers. */
  hasOtherCallees(): boolean {
    return this.slot.classHandler !== null || this.hooks.length > 0;
  }

  /** The handler to call, if an emission has nothing else to do, as most have not. */
  onlyHandler(emitter: { handlers: HandlerLists }): Handler | null {
    const list = this.listOf(emitter);
    if (list === undefined || this.hasResult === true || this.hasOtherCallees()) return null;
    const { only } = list;
    return only !== null && only.blockCount === 0 && only.hears(this.detail) ? only : null;
  }

  /** Hints are immutable and shared, so that an accumulator costs no allocation and may keep them. */
  hint(stage: Stage, firstRun: boolean): InvocationHint {
    const index = (stage === 'first' ? 0 : stage === 'last' ? 2 : 4) + Number(firstRun);
    return (this.#hints[index] ??= Object.freeze({
      signal: this.signal,
      detail: this.detail,
      stage,
      firstRun,
    }));
  }

  toString(): string {
    return this.detail === null ? String(this.signal) : `${String(this.signal)}::${this.detail}`;
  }
}
