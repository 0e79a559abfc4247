// Notices mounts and unmounts. inotify tells of an unmount only when the file system's last user has gone, and so
// never for a bind mount, or for one that a container also has.
import { POLLIN } from '../poll/conditions.js';
import { addon } from '../system/addon.js';
import { EPOLL_ADD, EPOLL_EDGES } from '../system/calls/polling.js';
import { checked, Errno } from '../system/errno.js';
import { OwnedFd } from '../system/owned-fd.js';
import type { Raw } from '../system/raw-names.js';

/** The place of each mount, by the fields that tell it from any other. */
type Mounts = Map<string, Raw>;

/** The mounts of this process. */
export class MountTable {
  #mounts: Mounts;
  #table: OwnedFd | null = null;
  #epoll: OwnedFd | null = null;

  private constructor(mounts: Mounts) {
    this.#mounts = mounts;
  }

  /** Null if it can't be had, as where there is no /proc. */
  static read(): MountTable | null {
    const mounts = readMounts();
    return mounts === null ? null : new MountTable(mounts);
  }

  /** The descriptor that `watch()` has returned. */
  get fd(): number {
    return this.#epoll!.fd;
  }

  /** The places where something is mounted. */
  get points(): Raw[] {
    return [...this.#mounts.values()];
  }

  /**
   * Returns a descriptor that is readable when `changes()` may have something, as it is at first. It needs a `close()`,
   * even if this throws.
   *
   * The table itself reports a change to one poll only, which libuv's would use up. But it is always readable, and each
   * change wakes its waiters, so an edge-triggered epoll keeps the news until it is asked.
   */
  watch(): number {
    const table = (this.#table = new OwnedFd(checked(addon.openMountTable(), 'open')));
    const epoll = (this.#epoll = new OwnedFd(checked(addon.epollCreate(), 'epoll_create1')));
    const result = addon.epollControl(epoll.fd, EPOLL_ADD, table.fd, POLLIN | EPOLL_EDGES, 0);
    // That is a kernel whose table tells of no change at all.
    if (result !== -Errno.EPERM) checked(result, 'epoll_ctl');
    return epoll.fd;
  }

  /** The places where a mount has come or gone since the last look. */
  changes(): Raw[] {
    addon.epollWait(this.fd, new Int32Array(3), 0);
    const [before, after] = [this.#mounts, readMounts()];
    if (after === null) return this.points;
    this.#mounts = after;
    return [...before, ...after].flatMap(([key, point]) => (before.has(key) && after.has(key) ? [] : point));
  }

  close(): void {
    this.#epoll?.release();
    this.#table?.release();
  }
}

/** The format is in proc(5), under mountinfo. */
function readMounts(): Mounts | null {
  const fd = addon.openMountTable();
  if (fd < 0) return null;
  const buffer = Buffer.allocUnsafe(4000);
  let text = '';
  try {
    for (let size; (size = addon.read(fd, buffer)) > 0;) text += buffer.toString('latin1', 0, size);
  } finally {
    addon.close(fd);
  }
  const mounts: Mounts = new Map();
  for (const [key, point] of text.matchAll(/^(?:[^ ]+ ){4}([^ ]+)/gm)) {
    mounts.set(
      key,
      point.replace(/\\([0-7]{3})/g, (_, octal: string) => String.fromCharCode(parseInt(octal, 8))),
    );
  }
  return mounts;
}
