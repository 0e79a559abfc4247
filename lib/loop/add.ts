// What the `…Add` functions share: their options, and attaching a new source.
import { checkFunction, checkOptions, type OptionKinds } from '../base/checks.js';
import type { ClosureOwner } from '../closure/closure.js';
import { attachSource } from '../schedule/lifecycle.js';
import type { Callback } from '../schedule/source-state.js';
import { schedulerOf } from './contexts.js';
import { Lifetime, LIFETIME_OPTIONS } from './lifetime.js';
import type { MainContext } from './main-context.js';
import { type AnySource, type Source, type SourceCallback, stateOf, whenDestroyed } from './source.js';

/** The last argument of every `…Add` function, and of its promise form. */
export interface SourceOptions {
  /** A lower number goes first. The default is `Priority.DEFAULT`, and `Priority.DEFAULT_IDLE` for idle sources. */
  priority?: number;
  /**
   * Where the source is attached. The default is `MainContext.default()` for an `…Add` function, and
   * `MainContext.threadDefault()` for a promise or a channel.
   */
  context?: MainContext;
  /** A label for `context.inspect()` and error messages. */
  name?: string;
  /** Whether the source keeps the process alive while it is on the default context. The default is `true`. */
  keepAlive?: boolean;
  /** Destroys the source when aborted, or at once if it has been. A promise then rejects with an `AbortError`. */
  signal?: AbortSignal;
  /**
   * A `GObject` whose next disposal destroys the source. It lives through each call of the callback, up to a first
   * `await`.
   */
  owner?: ClosureOwner;
}

/** @internal */
export const SOURCE_OPTIONS = { priority: 'any', context: 'any', name: 'any', ...LIFETIME_OPTIONS } as const;

/** @internal Sets up and attaches a source that has just been made. If that fails, the source gives back what it has taken. */
export function addSource<Args extends unknown[], Kind extends Source<Args>>(
  source: Kind,
  callback: SourceCallback<Args>,
  options: SourceOptions | undefined,
  kinds: OptionKinds = SOURCE_OPTIONS,
): Kind {
  try {
    const state = stateOf(source);
    state.callback = checkFunction('callback', callback) as Callback;
    if (options === undefined) attachSource(state, schedulerOf(undefined));
    else attachWith(source, checkOptions('a source', options, kinds));
    return source;
  } catch (error) {
    source.destroy();
    throw error;
  }
}

function attachWith(source: AnySource, options: SourceOptions): void {
  const { priority, context, name, keepAlive, signal, owner } = options;
  const state = stateOf(source);
  if (priority !== undefined) source.priority = priority;
  if (name !== undefined) source.name = name;
  if (keepAlive !== undefined) source.keepAlive = keepAlive;
  if (signal === undefined && owner === undefined) return attachSource(state, schedulerOf(context));
  const lifetime = new Lifetime(options);
  whenDestroyed(source, () => lifetime.end());
  state.callback = lifetime.withOwnerAlive(state.callback!);
  attachSource(state, schedulerOf(context));
  lifetime.onEnd(() => source.destroy());
}
