// The watch on a monitored file itself. The kernel tells a folder only of the writes that are made through it, which
// leaves out those through another hard link, and those from outside to a file that is mounted by itself.
import { statSync } from 'node:fs';
import { isMissing, type Raw, toBytes, toExact } from '../system/raw-names.js';
import { In, WRITING } from './event-queue.js';
import { attempt } from './file-entry.js';
import type { InotifyClient, InotifySource } from './inotify.js';

export class FileWatch {
  /** 0 while it has none. */
  watch = 0;

  readonly #path: Raw;
  readonly #inotify: InotifySource;
  readonly #client: InotifyClient;
  /** How many hard links the file had at the last look. */
  #links = 0;
  /** The mask of the folder's last event about the file. This watch repeats it next, or a part of it. */
  #echo = 0;

  /** `path` is the monitor's own, which Node's permissions allow it to read. */
  constructor(path: Raw, inotify: InotifySource, client: InotifyClient) {
    this.#path = path;
    this.#inotify = inotify;
    this.#client = client;
  }

  /**
   * Watches the regular file at `place`, if there is one that it may read. Returns whether that is the same file as
   * before, with as many links: the kernel gives no other sign that an `ATTRIB` was about those.
   */
  follow(place: Raw | null): boolean {
    const [oldWatch, oldLinks] = [this.watch, this.#links];
    this.watch = this.#links = 0;
    if (place === null) return false;
    // A new link is an ATTRIB, so the links are counted once that is watched for.
    const watch = this.#add(place, In.ATTRIB);
    const stats = attempt(() => statSync(toExact(this.#path)));
    if (!stats?.isFile()) return false;
    this.#links = stats.nlink;
    // The kernel merges a run of equal events, but not one that alternates between two watches. So writes, which may
    // be very many, are only asked for where the folder can miss them.
    const isShared = stats.nlink > 1 || this.#inotify.isMountPoint(place);
    this.watch = isShared ? this.#add(place, WRITING) : watch;
    return this.watch === oldWatch && this.#links === oldLinks;
  }

  /** Call for each event that the folder has about the file. */
  noteFromFolder(mask: number): void {
    this.#echo = mask;
  }

  /** Call for each event of this watch. Returns the bits of the changes that the folder did not tell of. */
  newsIn(mask: number): number {
    const news = mask & ~this.#echo & (WRITING | In.ATTRIB);
    this.#echo = 0;
    return news;
  }

  #add(place: Raw, mask: number): number {
    try {
      return this.#inotify.watch(this.#client, toBytes(place), mask);
    } catch (error) {
      if (isMissing(error) || (error as NodeJS.ErrnoException).code === 'EACCES') return 0;
      throw error;
    }
  }
}
