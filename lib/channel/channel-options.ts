// The options that channels, sockets and servers share.
import { checkOptions } from '../base/checks.js';
import { Closure, type ClosureOwner } from '../closure/closure.js';
import type { SourceOptions } from '../loop/add.js';
import { schedulerOf } from '../loop/contexts.js';
import { MainContext } from '../loop/main-context.js';
import { checkPriority } from '../schedule/priority.js';

/**
 * How a channel waits to read and write. The default context is `MainContext.threadDefault()`.
 * Disposing of `owner` destroys the channel.
 */
export type ChannelOptions = Omit<SourceOptions, 'signal'>;

/** @internal */
export const CHANNEL_OPTIONS = {
  priority: 'any',
  context: 'any',
  name: 'string',
  keepAlive: 'boolean',
  owner: 'object',
} as const;

/** @internal Returns a copy with the context filled in. They are checked now, though no source is made until later. */
export function checkChannelOptions(subject: string, options: ChannelOptions): ChannelOptions {
  const { context = MainContext.threadDefault(), priority } = checkOptions(subject, options, CHANNEL_OPTIONS);
  schedulerOf(context);
  if (priority !== undefined) checkPriority(priority);
  return { ...options, context };
}

/** @internal Calls `listener` when `owner` is disposed. Returns what undoes that. */
export function whenOwnerEnds(owner: ClosureOwner, listener: () => void): () => void {
  let isWanted = true;
  const closure = new Closure(() => {}, { owner });
  closure.addInvalidateNotifier(() => isWanted && listener());
  return () => {
    isWanted = false;
    closure[Symbol.dispose]();
  };
}
