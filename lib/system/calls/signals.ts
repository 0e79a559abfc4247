// The addon's calls for Unix signals.

export interface SignalCalls {
  // native/signals.cc
  /** Returns the descriptor that all started signals share. */
  signalStart(signal: number): number;
  signalStop(signal: number): void;
  signalTake(signals: Int32Array): number;
}
