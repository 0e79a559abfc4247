// The watches that notice any change in what a path leads to: a folder on the way being moved, a link being changed,
// or a missing part appearing. They are needed since inotify watches inodes, and users watch paths.
import { Errno, systemError } from '../system/errno.js';
import { componentsOf, isMissing, type Raw, readLink, toText } from '../system/raw-names.js';
import { In, type InotifyEvent, NAMING } from './event-queue.js';
import { typeAt } from './file-entry.js';

// The least that each folder needs, so that work in a busy ancestor wakes nobody.
const ITSELF = In.MOVE_SELF | In.DELETE_SELF;
const NAMES = ITSELF | NAMING | In.ATTRIB;
const CONTENTS = NAMES | In.MODIFY | In.CLOSE_WRITE;

/** As in the kernel. */
const MAX_LINKS = 40;
const MAX_ATTEMPTS = 100;

export type Kind = 'missing' | 'file' | 'folder';

interface Watcher {
  addWatch(folder: Raw, mask: number): number;
}

export class PathWatches {
  /** For each watch, the names in its folder that the path depends on. */
  readonly steps = new Map<number, Raw[]>();
  /** Every place on the way, once links are followed. A mount on any of them changes where the path leads. */
  places: readonly Raw[] = [];
  /** What the path leads to. */
  kind: Kind = 'missing';
  /** Where its last name is or would be, once links are followed. */
  leaf: { readonly watch: number; readonly folder: Raw; readonly name: Raw } | null = null;
  /** The watch on it, if it is a folder. */
  folderWatch: number | null = null;
  /** Where that folder is, once links are followed. */
  folder: Raw | null = null;
  /** Why the walk stopped short. The steps up to there still hold. */
  error: Error | null = null;

  readonly #watcher: Watcher;

  private constructor(watcher: Watcher) {
    this.#watcher = watcher;
  }

  static trace(path: Raw, watcher: Watcher): PathWatches {
    for (let attempt = 1; ; attempt++) {
      const watches = new PathWatches(watcher);
      try {
        watches.#walk(path);
      } catch (error) {
        // Something was replaced between two system calls.
        const isRace = isMissing(error) || (error as NodeJS.ErrnoException).code === 'EINVAL';
        if (isRace && attempt < MAX_ATTEMPTS) continue;
        watches.error = error as Error;
      }
      return watches;
    }
  }

  /** Where the file is, once links are followed, if the path leads to one. */
  get file(): Raw | null {
    return this.kind === 'file' && this.leaf !== null ? `${this.leaf.folder}/${this.leaf.name}` : null;
  }

  isLeaf(watch: number, name: Raw | null): boolean {
    return this.leaf?.watch === watch && this.leaf.name === name;
  }

  /** Whether it leads to a file through the same places and folders as an earlier walk. */
  isSameWayToFile({ places, steps }: PathWatches): boolean {
    return (
      this.kind === 'file' &&
      this.places.every((place) => places.includes(place)) &&
      [...this.steps.keys()].every((watch) => steps.has(watch))
    );
  }

  /** Whether an event is about a folder or a name on the way. */
  isTouchedBy({ watch, name, newName }: InotifyEvent): boolean {
    const names = this.steps.get(watch);
    return (
      names !== undefined &&
      (name === '' || names.includes(name) || (newName !== null && names.includes(newName)))
    );
  }

  /** What it finds in a folder counts only once that folder is watched, so that no change falls in between. */
  #walk(path: Raw): void {
    const ahead = componentsOf(path).reverse();
    const trail: Raw[] = [];
    const folderAt = (depth: number): Raw => ['', ...trail.slice(0, depth)].join('/');
    let links = 0;

    for (let name; (name = ahead.pop()) !== undefined;) {
      if (name === '..') {
        trail.pop();
        continue;
      }
      const folder = folderAt(trail.length);
      const child = `${folder}/${name}`;
      this.places = this.places.concat(child);
      const isLast = ahead.length === 0;
      const watchParent = (): void => {
        if (trail.length > 0) this.#tryWatch(folderAt(trail.length - 1), NAMES, trail.at(-1));
      };

      let type;
      try {
        type = typeAt(child);
        // An empty folder can be deleted, and has no event of its own for that while anyone has it open.
        if (type === 'missing') watchParent();
        const isPassable = type === 'folder' || type === 'link';
        if (isLast || type !== 'folder') {
          const watch = isPassable
            ? this.#tryWatch(folder, NAMES, name)
            : this.#watch(folder, isLast ? CONTENTS : NAMES, name);
          type = typeAt(child);
          if (isLast && watch !== null && type !== 'link') this.leaf = { watch, folder, name };
        }
      } catch (error) {
        // Its permissions may yet change.
        if (isForbidden(error)) watchParent();
        throw error;
      }

      if (type === 'folder') {
        trail.push(name);
        this.#tryWatch(child, ITSELF);
      } else if (type === 'link') {
        if (++links > MAX_LINKS) throw systemError(-Errno.ELOOP, 'inotify_add_watch', `'${toText(path)}'`);
        const target = readLink(child);
        if (target.startsWith('/')) trail.length = 0;
        ahead.push(...componentsOf(target).reverse());
      } else {
        if (isLast && type !== 'missing') this.kind = 'file';
        return;
      }
    }
    this.folderWatch = this.#watch(folderAt(trail.length), CONTENTS);
    this.folder = folderAt(trail.length);
    this.kind = 'folder';
  }

  #watch(folder: Raw, mask: number, name?: Raw): number {
    const watch = this.#watcher.addWatch(folder, mask | In.ONLYDIR);
    const names = this.steps.get(watch) ?? [];
    this.steps.set(watch, name === undefined || names.includes(name) ? names : names.concat(name));
    return watch;
  }

  /** A folder that may be passed through but not read can't be watched, and the walk does without. */
  #tryWatch(folder: Raw, mask: number, name?: Raw): number | null {
    try {
      return this.#watch(folder, mask, name);
    } catch (error) {
      if (isForbidden(error)) return null;
      throw error;
    }
  }
}

function isForbidden(error: unknown): boolean {
  return (error as NodeJS.ErrnoException).code === 'EACCES';
}
