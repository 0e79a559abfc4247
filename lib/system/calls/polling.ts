// The addon's calls for poll() and epoll.

export interface PollingCalls {
  // native/poll.cc
  /** `table` has rows of descriptor, events and revents. */
  poll(table: Int32Array, count: number, timeout: number): number;
  epollCreate(): number;
  epollControl(epoll: number, operation: number, fd: number, events: number, tag: number): number;
  /** Fills `table` with rows of descriptor, tag and revents. */
  epollWait(epoll: number, table: Int32Array, timeout: number): number;

  // native/addon.cc
  /** Has the runtime treat `error` as if nothing had caught it. */
  reportUncaught(error: unknown): void;
}
