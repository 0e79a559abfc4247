// The options that channels, sockets and servers share.
import { checkOptions } from '../base/checks.js';
import { SOURCE_OPTIONS, type SourceOptions } from '../loop/add.js';
import { schedulerOf } from '../loop/contexts.js';
import { checkLifetimeOptions } from '../loop/lifetime.js';
import { MainContext } from '../loop/main-context.js';
import { checkPriority } from '../schedule/priority.js';

/**
 * How a channel waits to read and write. The default context is `MainContext.threadDefault()`.
 * `signal` and `owner` destroy the channel.
 */
export type ChannelOptions = SourceOptions;

/** @internal */
export const CHANNEL_OPTIONS = { ...SOURCE_OPTIONS, name: 'string' } as const;

/** @internal Returns a copy with the context filled in. They are checked now, though no source is made until later. */
export function checkChannelOptions(subject: string, options: ChannelOptions): ChannelOptions {
  checkOptions(subject, options, CHANNEL_OPTIONS);
  const { context = MainContext.threadDefault(), priority, name, keepAlive, signal, owner } = options;
  schedulerOf(context);
  checkLifetimeOptions(options);
  if (priority !== undefined) checkPriority(priority);
  // Spelled out, here and on its way to a source, since each spread would give V8 a new shape to look fields up in.
  return { context, priority, name, keepAlive, signal, owner };
}
