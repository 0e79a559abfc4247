// A signal of a type, with its emission hooks, and the registry of all signals.
import { checkFunction, checkOptions, checkString } from '../base/checks.js';
import { markClasses } from '../base/class-marks.js';
import { describe, mustBe } from '../base/errors.js';
import type { Marshaller } from '../closure/closure.js';
import { canonicalName } from '../type/names.js';
import { toType, type Type, type TypeLike } from '../type/type.js';

/** A stage of an emission in which the class handler can run. */
export type Stage = 'first' | 'last' | 'cleanup';

/** A signal together with a detail, which is null for none. */
export interface DetailedSignal {
  /** The signal. */
  readonly signal: Signal;
  /** What follows the `::` in its name. */
  readonly detail: string | null;
}

/** Where an emission stands. */
export interface InvocationHint extends DetailedSignal {
  /** Hooks and plain handlers count as `'first'`, and handlers connected with `after` as `'last'`. */
  readonly stage: Stage;
  /** True until the accumulator has been called once. */
  readonly firstRun: boolean;
}

/**
 * Folds the `result` of each handler into `total.value`, which is what the emission returns.
 * It returns true to go on; anything else skips to the clean-up stage.
 */
export type Accumulator<T = unknown> = (hint: InvocationHint, total: { value: T }, result: T) => boolean;

/** The standard accumulators. */
export const Accumulator = Object.freeze({
  /** Ends the emission as soon as a handler returns true. */
  trueHandled: (_hint: InvocationHint, total: { value: boolean }, result: boolean): boolean => {
    total.value = result;
    return !result;
  },

  /** Ends the emission after the first handler, with its result. */
  firstWins: <T>(_hint: InvocationHint, total: { value: T }, result: T): boolean => {
    total.value = result;
    return false;
  },
});

/** Sees the emissions of a signal on every instance. It returns true to stay; anything else removes it. */
export type EmissionHook = (hint: InvocationHint, instance: never, ...args: never[]) => boolean;

/** The options of `addEmissionHook()`. */
export interface EmissionHookOptions {
  /** Limits the hook to emissions with this detail. */
  detail?: string;
  /** Called once the hook has been removed. */
  destroy?: () => void;
}

/** @internal */
export interface Hook extends Omit<EmissionHookOptions, 'detail'> {
  readonly id: number;
  readonly callback: EmissionHook;
  readonly detail: string | null;
}

/** @internal The checked options of `signal()`. */
export interface SignalDescription
  extends
    Pick<Signal, 'params' | 'returns' | 'run'>,
    Partial<
      Pick<Signal, 'detailed' | 'noRecurse' | 'action' | 'noHooks' | 'accumulator' | 'marshal' | 'sharedAs'>
    > {}

const byId = new Map<number, Signal>();
const byOwner = new WeakMap<Type, readonly Signal[]>();
let lastSignalId = 0;
let lastHookId = 0;

/** A signal of a class or an interface. */
export class Signal {
  /** A positive number that no other signal has. */
  readonly id: number = ++lastSignalId;
  /** The name, in camel case. */
  readonly name: string;
  /** The class or interface that declares it. */
  readonly ownerType: Type;
  /** The types of the arguments that follow the instance. */
  readonly params: readonly Type[];
  /** The type of the result. */
  readonly returns: Type;
  /** The stages in which the class handler runs. */
  readonly run: readonly Stage[];
  /** Whether a detail may follow the name. */
  readonly detailed: boolean;
  /** Whether an emission from within the same emission restarts it. */
  readonly noRecurse: boolean;
  /** Whether anybody may emit it, to make the object act. */
  readonly action: boolean;
  /** Whether it refuses emission hooks. */
  readonly noHooks: boolean;
  /** What combines the handlers' results, if anything does. */
  readonly accumulator: Accumulator | null;
  /** The marshaller of the handlers that have none of their own, or null for the generic one. */
  readonly marshal: Marshaller | null;
  /** @internal A class may have several signals of one name if they agree in this. The first then stands for all. */
  readonly sharedAs: string | null;
  /** @internal In order of id. */
  readonly hooks: Hook[] = [];

  private constructor(ownerType: Type, name: string, options: SignalDescription) {
    this.name = name;
    this.ownerType = ownerType;
    this.params = options.params;
    this.returns = options.returns;
    this.run = options.run;
    this.detailed = options.detailed ?? false;
    this.noRecurse = options.noRecurse ?? false;
    this.action = options.action ?? false;
    this.noHooks = options.noHooks ?? false;
    this.accumulator = options.accumulator ?? null;
    this.marshal = options.marshal ?? null;
    this.sharedAs = options.sharedAs ?? null;
  }

  /** @internal Gives a type its own signals. */
  static register(ownerType: Type, descriptions: (readonly [string, SignalDescription])[]): void {
    const signals = descriptions.map(([name, options]) => new Signal(ownerType, name, options));
    byOwner.set(ownerType, signals);
    for (const signal of signals) byId.set(signal.id, signal);
  }

  /** @internal Forgets the signals of a type that is being unregistered. */
  static unregister(ownerType: Type): void {
    for (const signal of Signal.list(ownerType)) byId.delete(signal.id);
    byOwner.delete(ownerType);
  }

  /** The signal of this name that a type has, declared by itself, an ancestor or an interface; or null. */
  static lookup(name: string, type: TypeLike): Signal | null {
    checkString('The name of a signal', name);
    const wanted = canonicalName(name);
    return signalsOf(toType('type', type)).find((signal) => signal.name === wanted) ?? null;
  }

  /** The signal with this id, or null. */
  static query(id: number): Signal | null {
    if (typeof id !== 'number') throw mustBe('The id of a signal', 'a number', id);
    return byId.get(id) ?? null;
  }

  /** The signals that a type declares itself. */
  static list(type: TypeLike): Signal[] {
    return [...(byOwner.get(toType('type', type)) ?? [])];
  }

  /** Takes `name::detail` apart. Gives null if the type has no such signal, or the signal takes no detail. */
  static parseName(name: string, type: TypeLike): DetailedSignal | null {
    checkString('The name of a signal', name);
    const [base, detail] = splitName(name);
    const signal = Signal.lookup(base, type);
    return signal && (detail === null || (signal.detailed && detail)) ? { signal, detail } : null;
  }

  /** Adds a hook that sees every emission of the signal, before its handlers do. Returns the hook's id. */
  addEmissionHook(hook: EmissionHook, options: EmissionHookOptions = {}): number {
    checkFunction('hook', hook);
    checkOptions('addEmissionHook()', options, { detail: 'string', destroy: 'function' });
    if (this.noHooks) throw new TypeError(`Signal ${String(this)} takes no emission hooks`);
    const { detail = null, destroy } = options;
    this.checkDetail(detail);
    this.hooks.push({ id: ++lastHookId, callback: hook, detail, destroy });
    return lastHookId;
  }

  /** Removes an emission hook. */
  removeEmissionHook(id: number): void {
    const index = this.hooks.findIndex((hook) => hook.id === id);
    if (index < 0)
      throw new RangeError(`Signal ${String(this)} has no emission hook with id ${describe(id)}`);
    const [{ destroy }] = this.hooks.splice(index, 1);
    destroy?.();
  }

  /** The owner and the name, as in `Door::knock`. */
  toString(): string {
    return `${this.ownerType.name}::${this.name}`;
  }

  /** @internal */
  checkDetail(detail: string | null): void {
    if (detail === null) return;
    if (!this.detailed)
      throw new TypeError(`Signal ${String(this)} takes no detail, got ${describe(detail)}`);
    if (typeof detail !== 'string' || detail === '') {
      throw mustBe(`A detail of ${String(this)}`, 'a string that is not empty', detail);
    }
  }
}

markClasses({ Signal });

/** @internal Every signal that the instances of a type have. */
export function signalsOf(type: Type): Signal[] {
  const inherited = [...(type.parent ? [type.parent] : []), ...type.interfaces, ...type.prerequisites];
  return [...new Set([...inherited.flatMap(signalsOf), ...Signal.list(type)])];
}

/** @internal */
export function splitName(name: string): [name: string, detail: string | null] {
  const colons = name.indexOf('::');
  return colons < 0 ? [name, null] : [name.slice(0, colons), name.slice(colons + 2)];
}
