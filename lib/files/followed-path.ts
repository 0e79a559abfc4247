// Keeps a monitor's watches in step with where its path leads: those on the way, on the file itself, and on the mounts.
import { isBelow, type Raw, toBytes } from '../system/raw-names.js';
import type { Interest } from './audiences.js';
import { FileWatch } from './file-watch.js';
import type { InotifyClient, InotifySource } from './inotify.js';
import { MountTable } from './mount-table.js';
import { PathWatches } from './path-watches.js';

export class FollowedPath {
  /** What the last walk found. It is as of then, and so may be ahead of the events. */
  watches!: PathWatches;
  readonly fileWatch: FileWatch;

  /** With `isTree`, what is in the folder has watches of its own, and the mounts below it count too. */
  constructor(
    private readonly path: Raw,
    private readonly isTree: boolean,
    private readonly inotify: InotifySource,
    private readonly client: InotifyClient,
  ) {
    this.fileWatch = new FileWatch(path, inotify, client);
  }

  /** Walks the path again, and watches what is on the way now. `wasFile` tells whether it led to a file before. */
  retrace(wasFile: boolean): PathWatches {
    const before = this.watches;
    // The mount table may be long, and a file's save by a rename gives no reason to read it again.
    if (this.inotify.followsMounts) this.#trace();
    else if (!wasFile || !this.#trace().isSameWayToFile(before)) this.#traceWithMounts();
    this.followFile();
    return this.watches;
  }

  /** Watches the file that the path leads to, and gives up what is off the way. Returns whether the file is as it was. */
  followFile(): boolean {
    const { watches, fileWatch } = this;
    let isSame = false;
    try {
      isSame = fileWatch.follow(watches.file);
    } catch (error) {
      watches.error ??= error as Error;
    }
    const wanted = new Map<number, Interest>(watches.steps).set(fileWatch.watch, null);
    if (watches.folderWatch !== null && !this.isTree) wanted.set(watches.folderWatch, null);
    this.inotify.keepOnly(this.client, wanted);
    return isSame;
  }

  /** Whether a mount at one of these places changes what the monitor sees. */
  dependsOn(points: Raw[]): boolean {
    const { places, folder } = this.watches;
    const tree = this.isTree ? folder : null;
    return points.some((point) => places.includes(point) || (tree !== null && isBelow(point, tree)));
  }

  addWatch(folder: Raw, mask: number): number {
    return this.inotify.watch(this.client, toBytes(folder || '/'), mask);
  }

  #trace(): PathWatches {
    return (this.watches = PathWatches.trace(this.path, this));
  }

  /** The table is read first, so that no unmount falls in between, and followed only for a path that has a mount on it. */
  #traceWithMounts(): void {
    const mounts = MountTable.read();
    const watches = this.#trace();
    try {
      if (mounts !== null && this.dependsOn(mounts.points)) this.inotify.followMounts(mounts);
    } catch (error) {
      mounts!.close();
      watches.error ??= error as Error;
    }
  }
}
