// The addon's calls for clocks. `clock` is a clockid_t, and times are milliseconds on that clock.

export interface ClockCalls {
  clockRead(clock: number): number;
  /** Makes a timerfd. */
  timerCreate(clock: number): number;
  /** Has a timerfd be quiet until `time`, which may be Infinity. */
  timerSet(fd: number, time: number): number;
}
