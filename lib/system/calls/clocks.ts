// The addon's calls for clocks.

export type ClockCalls = object;
