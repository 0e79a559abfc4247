// What all copies of gloop in a process know of its service manager. The first to read a variable removes it.

/** A socket that `NOTIFY_SOCKET` has named. */
export interface Manager {
  readonly address: string;
  /** The first daemon that runs speaks for the process, or the stop of a second would be taken for the service's. */
  hasSpeaker: boolean;
  /** The `WATCHDOG_USEC` that the program has last sent, which takes the place of the unit's. */
  watchdogTime?: number;
}

/** A running daemon, which has to keep in step with what the program tells systemd. */
export interface NoticeFollower {
  onExtendTimeout(duration: number): void;
  onWatchdogTime(microseconds: number): void;
}

/** Other releases read this, so it may only gain optional fields. */
interface ProcessWide {
  manager: Manager | null;
  sockets: readonly { readonly fd: number; readonly name: string }[] | Error | null;
  readonly followers: Set<NoticeFollower>;
}

const KEY = Symbol.for('gloop.serviceManager');

export function processWide(): ProcessWide {
  if (!Object.hasOwn(process, KEY)) {
    const value: ProcessWide = { manager: null, sockets: null, followers: new Set() };
    Object.defineProperty(process, KEY, { value });
  }
  return Reflect.get(process, KEY) as ProcessWide;
}
