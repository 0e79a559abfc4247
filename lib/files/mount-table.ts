// Notices mounts and unmounts. inotify tells of an unmount only when the file system's last user has gone, and so
// never for a bind mount, or for one that a container also has.
import { addon } from '../system/addon.js';
import { OwnedFd } from '../system/owned-fd.js';
import type { Raw } from '../system/raw-names.js';

/** The place of each mount, by the fields that tell it from any other. */
type Mounts = Map<string, Raw>;

/** The mounts of this process. Its descriptor reports `PRI` when they have changed. */
export class MountTable {
  readonly #descriptor: OwnedFd;
  #mounts: Mounts;

  private constructor(fd: number) {
    this.#descriptor = new OwnedFd(fd);
    this.#mounts = readMounts(fd);
  }

  /** Null if it can't be had, as where there is no /proc. */
  static open(): MountTable | null {
    const fd = addon.openMountTable();
    return fd < 0 ? null : new MountTable(fd);
  }

  get fd(): number {
    return this.#descriptor.fd;
  }

  /** The places where something is mounted. */
  get points(): Raw[] {
    return [...this.#mounts.values()];
  }

  /** The places where a mount has come or gone since the last call. */
  changes(): Raw[] {
    const before = this.#mounts;
    const fresh = MountTable.open();
    if (fresh === null) return this.points;
    fresh.close();
    const after = (this.#mounts = fresh.#mounts);
    return [...before, ...after].flatMap(([key, point]) => (before.has(key) && after.has(key) ? [] : point));
  }

  close(): void {
    this.#descriptor.release();
  }
}

/** The format is in proc(5), under mountinfo. */
function readMounts(fd: number): Mounts {
  const buffer = Buffer.allocUnsafe(4000);
  let text = '';
  for (let size; (size = addon.read(fd, buffer)) > 0;) text += buffer.toString('latin1', 0, size);
  const mounts: Mounts = new Map();
  for (const [key, point] of text.matchAll(/^(?:[^ ]+ ){4}([^ ]+)/gm)) {
    mounts.set(
      key,
      point.replace(/\\([0-7]{3})/g, (_, octal: string) => String.fromCharCode(parseInt(octal, 8))),
    );
  }
  return mounts;
}
