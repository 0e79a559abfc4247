// The addon's calls for terminals.

export type TerminalCalls = object;
