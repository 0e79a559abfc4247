// The addon's calls for Unix signals.

export interface SignalCalls {
  // native/signals.cc
  /** Returns the descriptor that all started signals share. */
  signalStart(signal: number): number;
  /** On the plain host, takes our handler away until the next start or stop. */
  signalStepAside(signal: number): void;
  signalStop(signal: number): void;
  /** Fills `signals`, which has room for 64, with those that have arrived. Returns how many. */
  signalTake(signals: Int32Array): number;
  /** The pid that sent the first arrival since the last call: 0 for the kernel or a terminal, and -1 if none came. */
  signalSender(signal: number): number;
}
