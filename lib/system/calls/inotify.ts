// The addon's calls for file monitors.

export interface InotifyCalls {
  // native/inotify.cc
  inotifyInit(): number;
  inotifyAddWatch(fd: number, path: Uint8Array, mask: number): number;
  inotifyRemoveWatch(fd: number, watch: number): number;
  /**
   * One read(2), which returns the events' names. `rows` gets the watch, mask and cookie of each, and in one more number
   * at its end, whether more may be waiting. A `CREATE`, `MODIFY` and `CLOSE_WRITE` of one name, or any two in that
   * order, become one event with all their bits if nothing came between.
   */
  inotifyRead(fd: number, rows: Int32Array): string[] | number;
  /** The `S_IFMT` bits of lstat(2). */
  fileType(path: Uint8Array): number;
  /** The mtime of stat(2) in milliseconds, or NaN if there is none to be had. */
  fileModified(rawPath: string): number;
  /** Returns the number of bytes. */
  readLink(path: Uint8Array, target: Uint8Array): number;
  /** Doesn't follow a link at the end of the path. */
  openFolder(path: Uint8Array): number;
  /** One getdents64(2). Returns the number of bytes, which is 0 at the end. */
  readFolder(fd: number, buffer: Uint8Array): number;
  openMountTable(): number;
}
