// Declaring a signal: `signal()`, and the checks of its options.
import { checkOptions } from '../base/checks.js';
import { markClasses } from '../base/class-marks.js';
import { mustBe } from '../base/errors.js';
import type { Marshaller } from '../closure/closure.js';
import { isForward } from '../type/forward.js';
import { declaredName } from '../type/names.js';
import { toType, toValueType, Type, type TypeLike, type ValueOf } from '../type/type.js';
import type { Variant } from '../type/variant.js';
import { Accumulator, Signal, type SignalDescription, type Stage } from './signal.js';

/** The options of `signal()`. */
export interface SignalOptions<Params = readonly TypeLike[], Returns = TypeLike, Detailed = boolean> {
  /**
   * The types, classes or enums of the arguments that follow the instance. For TypeScript, `Type.nullable(type)` lets
   * one be null.
   */
  params?: Params;
  /** The type of the result. */
  returns?: Returns;
  /** The stage or stages in which the class handler runs: `'last'` unless given. `emit()` has the order. */
  run?: Stage | readonly Stage[];
  /** Allows a detail after the name, as in `changed::colour`. A handler with a detail hears only that one. */
  detailed?: Detailed;
  /** Makes an emission from within the same emission restart it, rather than nest, as `notify` does. */
  noRecurse?: boolean;
  /** Marks the signal as one that anybody may emit, to make the object act. */
  action?: boolean;
  /** Refuses emission hooks. */
  noHooks?: boolean;
  /** Combines the handlers' results. Without one, the last result before the clean-up stage stands. */
  accumulator?: Accumulator<NoInfer<ValueOf<Returns>>>;
  /** Calls the class handler, and each handler that is not a closure with a marshaller of its own. */
  marshal?: Marshaller;
}

/** An argument for a parameter of a signal. Null needs `Type.nullable()`, except where it is plain data. */
type Argument<Like> = 'forwarded' extends keyof Like
  ? Like['forwarded']
  : 'nullable' extends keyof Like
    ? ValueOf<Like>
    : Variant extends ValueOf<Like>
      ? ValueOf<Like>
      : Exclude<ValueOf<Like>, null>;

/** The arguments for a list of parameter types. */
export type Arguments<Params> = { -readonly [Index in keyof Params]: Argument<Params[Index]> };

declare const signature: unique symbol;

/** A signal as `signal()` declares it, before a class takes it. */
export class SignalSpec<Args = unknown, Result = unknown, Detailed = boolean> {
  /** For the compiler only. @hidden */
  declare readonly [signature]: [Args, Result, Detailed];
  /** @internal */
  readonly describe: () => SignalDescription;

  /** @internal */
  constructor(describe: () => SignalDescription) {
    this.describe = describe;
  }
}

markClasses({ SignalSpec });

const stages: readonly Stage[] = ['first', 'last', 'cleanup'];
const optionKinds = {
  params: 'array',
  returns: 'any',
  run: 'any',
  detailed: 'boolean',
  noRecurse: 'boolean',
  action: 'boolean',
  noHooks: 'boolean',
  accumulator: 'function',
  marshal: 'function',
} as const;

/**
 * Declares a signal, for the `signals` of `GObject.with()` or `Interface.with()`.
 *
 * The class handler of `knock` is the method `onKnock()`, which a subclass overrides, chaining up with `super`. The
 * compiler cannot check that method against the signal, though its result is checked at run time.
 */
export function signal<
  const Params extends readonly TypeLike[] = [],
  Returns extends TypeLike = Type<void>,
  Detailed extends boolean = false,
>(
  options?: SignalOptions<Params, Returns, Detailed>,
): SignalSpec<Arguments<Params>, ValueOf<Returns>, NoInfer<Detailed>>;
export function signal(options: SignalOptions = {}): SignalSpec {
  checkOptions('signal()', options, optionKinds);
  if ([...(options.params ?? []), options.returns].some(isForward)) {
    return new SignalSpec(() => describeSignal(options));
  }
  const description = describeSignal(options);
  return new SignalSpec(() => description);
}

function describeSignal(options: SignalOptions): SignalDescription {
  const { params = [], run = 'last', accumulator } = options;

  const given = [run].flat();
  if (given.length === 0 || !given.every((stage) => stages.includes(stage))) {
    throw mustBe("Option 'run' of signal()", "'first', 'last', 'cleanup' or an array of them", run);
  }
  const subject = "Option 'returns' of signal()";
  const returns = options.returns === undefined ? Type.NONE : toType(subject, options.returns);
  if (returns !== Type.NONE) toValueType(subject, returns);
  else if (accumulator) throw new TypeError("A signal with an accumulator needs the option 'returns'");
  if (accumulator === Accumulator.trueHandled && returns !== Type.BOOLEAN) {
    throw new TypeError(`Accumulator.trueHandled needs a signal that returns gboolean, not ${returns.name}`);
  }

  return {
    ...options,
    params: Object.freeze(
      Array.from(params, (type, index) => toValueType(`params[${index}] of signal()`, type)),
    ),
    returns,
    run: Object.freeze(stages.filter((stage) => given.includes(stage))),
  };
}

/** @internal Gives a type the signals that it declares. */
export function declareSignals(owner: Type, specs: object): void {
  const descriptions = Object.entries(specs).map(([key, spec]: [string, unknown]) => {
    const name = declaredName(owner.name, 'signal', key);
    if (spec instanceof SignalSpec) return [name, spec.describe()] as const;
    throw mustBe(`Signal ${owner.name}::${name}`, 'made by signal()', spec);
  });
  Signal.register(owner, descriptions);
}
