// How a server of launches, such as a bus, reaches into a Daemon without loading the code of one.
import type { Launch, Outcome } from './instance/launch.js';

/** What a launch has that no process made. */
export type LaunchRequest = Pick<Launch, 'args' | 'env' | 'action' | 'parameters'>;

export interface DaemonLink {
  /** Steps that an orderly stop awaits just before it emits `shutdown`. A failure counts as a handler's. */
  readonly beforeShutdown: (() => unknown)[];
  /** Sees each launch that another process hands over, and may give the reason why that fails. */
  objection: ((launch: Launch) => string | null) | null;
  /** Whether its own launch is activated after `startup`. */
  hasOwnLaunch: boolean;
  /** Whether `startup` has been finished, with no stop before that. */
  readonly hasServed: boolean;
  /** Activates a launch once `startup` is done, and resolves to how it went. Null means that the daemon is stopping. */
  launch(request: LaunchRequest): Promise<Outcome | null>;
}

/** By the Daemon. */
export const daemonLinks = new WeakMap<object, DaemonLink>();
