// One folder of a watched tree, as the signals so far have described it.
import type { Raw } from '../system/raw-names.js';

/** A folder, or null for any other kind of file. */
export type Entry = TreeFolder | null;

export class TreeFolder {
  /** Null for the root, whose name is its whole path. */
  parent: TreeFolder | null;
  name: Raw;
  /** Null until it has one, which most folders at the bottom of a tree never do. */
  entries: Map<Raw, Entry> | null = null;
  /** 0 while it has none. */
  watch = 0;
  /** The next folder with the same watch. A bind mount makes such twins, and for a moment so may a move. */
  twin: TreeFolder | null = null;
  /** Whether it was there when the monitor was made and is still unread, so that its entries are no news. */
  isOriginal: boolean;
  isQueued = false;
  isRemoved = false;
  /** The name that the last move into it took from another entry. */
  replaced: Raw | null = null;

  constructor(parent: TreeFolder | null, name: Raw, isOriginal: boolean) {
    this.parent = parent;
    this.name = name;
    this.isOriginal = isOriginal;
  }

  get path(): Raw {
    return this.parent === null ? this.name : this.parent.pathOf(this.name);
  }

  pathOf(name: Raw): Raw {
    return `${this.path}/${name}`;
  }

  /** Undefined if it has no such entry. */
  get(name: Raw): Entry | undefined {
    return this.entries?.get(name);
  }

  set(name: Raw, entry: Entry): void {
    (this.entries ??= new Map()).set(name, entry);
    if (entry === null) return;
    entry.parent = this;
    entry.name = name;
  }

  /** Whether it is the given entry, or somewhere below it. */
  isWithin(entry: Entry | undefined): boolean {
    return this === entry || (this.parent?.isWithin(entry) ?? false);
  }
}
