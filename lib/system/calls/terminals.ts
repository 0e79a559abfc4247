// The addon's calls for terminals.

export interface TerminalCalls {
  // native/terminal.cc
  /** A master and its slave, both non-blocking, and as after `own()`. On failure, `ends[0]` is the step that failed. */
  terminalPair(ends: Int32Array): number;
  /** Returns the path's length. */
  terminalPath(fd: number, path: Uint8Array): number;
  /** The modes are the bytes of the kernel's `termios2`. Where it has only the older `termios`, the rates are left alone. */
  terminalGetModes(fd: number, modes: Uint8Array): number;
  terminalSetModes(fd: number, modes: Uint8Array): number;
  /** Columns, rows, and the width and height in pixels. */
  terminalGetSize(fd: number, size: Int32Array): number;
  terminalSetSize(fd: number, size: Int32Array): number;
  /** How many bytes a serial line has yet to send. */
  terminalUnsent(fd: number): number;
  /**
   * Keeps the modes or the size, to be put back by `terminalRestore()` or when this thread ends. Returns a
   * duplicate of `fd`, which is open until then.
   */
  terminalSave(fd: number, isSize: boolean): number;
  terminalRestore(saved: number): void;
}
