// The addon's calls for poll() and epoll, and for the thread that waits on behalf of the plain host.

/** The operations of `epollControl()`. */
export const [EPOLL_ADD, EPOLL_DELETE, EPOLL_MODIFY] = [1, 2, 3];
/** Among its events: report a descriptor once for each time that it wakes its waiters. */
export const EPOLL_EDGES = 1 << 31;

export interface PollingCalls {
  // native/poll.cc
  /** `table` has rows of descriptor, events and revents. */
  poll(table: Int32Array, count: number, timeout: number): number;
  epollCreate(): number;
  epollControl(epoll: number, operation: number, fd: number, events: number, tag: number): number;
  /** Fills `table` with rows of descriptor, tag and revents. */
  epollWait(epoll: number, table: Int32Array, timeout: number): number;

  // native/waiter.cc
  /** `step` is called when a slice is due, and again for each `waiterContinue()`. It must not throw. */
  waiterOpen: (step: () => void) => number;
  waiterContinue: () => void;
  waiterWake: () => void;
  /** With `isEmpty`, this evaluation may be collected meanwhile. */
  waiterSleep: (timeout: number, isEmpty: boolean) => void;
  waiterHold: (hold: boolean) => void;
  waiterWatch: (fd: number) => number;
  waiterUnwatch: (fd: number) => void;

  // native/addon.cc
  /** Has the runtime treat `error` as if nothing had caught it. */
  reportUncaught(error: unknown): void;
}
