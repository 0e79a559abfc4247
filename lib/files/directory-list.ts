// DirectoryList: a folder's entries as a live, sorted model.
import { markClasses } from '../base/class-marks.js';
import type { LifetimeOptions } from '../loop/lifetime.js';
import { ModelList } from '../model/model-list.js';
import { AbstractSortedList } from '../model/sorted-list.js';
import type { InitialValues } from '../object/typing.js';
import { signal } from '../signal/spec.js';
import { type Raw, toRaw } from '../system/raw-names.js';
import { Type } from '../type/type.js';
import { FileEntry, readFolder, typeAt } from './file-entry.js';
import { coreOf, FileMonitor, monitorProperties } from './file-monitor.js';
import { newOptions, withNewOptions } from './new-options.js';

const OPTIONS = { signal: 'any', owner: 'object' } as const;

/** For some names, whether each is a folder, or undefined if it is gone. */
type Findings = Map<Raw, boolean | undefined>;

/** The arguments of one merge. */
interface Run {
  readonly names: Raw[];
  mode: string;
}

class DirectoryEntries extends AbstractSortedList<Raw, FileEntry> {
  folder: Raw = '';
  #findings: Findings = new Map();

  protected compare(a: Raw, b: Raw): number {
    return a < b ? -1 : a > b ? 1 : 0;
  }

  protected createItem(_index: number, name: Raw): { key: Raw; value: FileEntry } {
    return { key: name, value: FileEntry.at(`${this.folder}/${name}`, this.#findings.get(name)!) };
  }

  readAll(): Findings {
    const findings: Findings = readFolder(this.folder);
    for (const { raw } of this) if (!findings.has(raw)) findings.set(raw, undefined);
    return findings;
  }

  /** What has to change, as runs of neighbours. Each takes one `changed` to announce. */
  runsFor(findings: Findings): Run[] {
    const runs: Run[] = [];
    let end = -1;
    for (const name of [...findings.keys()].sort()) {
      const index = this.#placeOf(name);
      const old = index < this.nChildren && this.getKey(index) === name ? this.getChild(index) : undefined;
      const isDirectory = findings.get(name);
      if (isDirectory === old?.isDirectory) continue;
      if (index !== end) runs.push({ names: [], mode: '' });
      const run = runs.at(-1)!;
      run.names.push(name);
      run.mode += old === undefined ? 'i' : isDirectory === undefined ? 'd' : 'r';
      end = old === undefined ? index : index + 1;
    }
    return runs;
  }

  /** The index at which a name is, or would go. */
  #placeOf(name: Raw): number {
    let low = 0;
    for (let high = this.nChildren; low < high;) {
      const middle = (low + high) >>> 1;
      if (this.getKey(middle) < name) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  update({ mode, names }: Run, findings: Findings): void {
    this.#findings = findings;
    try {
      this.merge(mode, names);
    } finally {
      this.#findings = new Map();
    }
  }
}

/**
 * A live list of the entries of a folder, sorted by the bytes of their names. It is full as soon as it is made, and
 * empty while the path is not a folder. It keeps up until it is closed or disposed.
 *
 * It is equal to the folder after any burst or overflow. An entry stays the same object for as long as its name and
 * `isDirectory` do. The folder is read synchronously: at the start, after an overflow, and when the path changes.
 */
export class DirectoryList extends ModelList.with({
  properties: monitorProperties,
  signals: {
    /** The folder can't be watched or read for now. With no handler, the error is thrown from the loop. */
    error: signal({ params: [Type.POINTER as Type<Error>] }),
  },
})<FileEntry> {
  /** Makes a list and starts it. `signal` and `owner` close it, as they do a monitor. */
  static override new<Instance>(
    this: { readonly prototype: Instance },
    properties?: NoInfer<
      InitialValues<Instance> & Omit<LifetimeOptions, 'keepAlive' | keyof InitialValues<Instance>>
    >,
  ): Instance;
  static override new(given?: Record<string, unknown>): object {
    return withNewOptions('DirectoryList.new()', OPTIONS, this, given, (properties) => super.new(properties));
  }

  readonly #options = newOptions;
  readonly #entries = DirectoryEntries.new();
  #monitor!: FileMonitor;
  /** Events only say where to look, so that the list ends up right whatever their order. */
  #stale: Set<Raw> | 'all' = new Set();
  #isRefreshDue = false;

  protected override constructed(): void {
    super.constructed();
    const properties = this.get('path', 'context', 'priority', 'keepAlive');
    const monitor = (this.#monitor = FileMonitor.new({ ...properties, ...this.#options }));
    const entries = this.#entries;
    entries.folder = coreOf(monitor).path;
    try {
      const findings = entries.readAll();
      for (const run of entries.runsFor(findings)) entries.update(run, findings);
    } catch (error) {
      monitor.unref();
      throw error;
    }
    entries.on('changed', (...change) => this.refCount > 0 && this.emit('changed', ...change));

    const note = (...files: FileEntry[]): void => {
      for (const { raw, isSelf } of files) if (!isSelf && this.#stale !== 'all') this.#stale.add(raw);
      this.#refreshSoon();
    };
    monitor.on('created', note).on('deleted', note).on('renamed', note);
    monitor.on('error', (error) => this.#fail(error));
    coreOf(monitor).onRetrace = () => {
      this.#stale = 'all';
      this.#refreshSoon();
    };
  }

  /** The monitor that keeps it up to date, for the changes that a list of names doesn't show. The list follows it a moment later. */
  get monitor(): FileMonitor {
    return this.#monitor;
  }

  /** The number of entries. */
  get nChildren(): number {
    return this.#entries.nChildren;
  }

  /** The entry at `index`. Throws a RangeError if there is none. */
  getChild(index: number): FileEntry {
    return this.#entries.getChild(index);
  }

  /** The index of the entry with this name, or -1. */
  indexOf(name: string | Uint8Array): number {
    return this.#entries.indexOf(toRaw('name', name));
  }

  /** Stops following the folder. The list keeps the entries that it has. */
  close(): void {
    this.#monitor.close();
  }

  protected override dispose(): void {
    this.close();
    super.dispose();
  }

  /** One look serves all the events of a read. */
  #refreshSoon(): void {
    if (this.#isRefreshDue) return;
    this.#isRefreshDue = true;
    coreOf(this.#monitor).afterEvents(() => {
      this.#isRefreshDue = false;
      let findings: Findings;
      try {
        findings = this.#lookAtStale() ?? this.#entries.readAll();
      } catch (error) {
        return this.#fail(error as Error);
      }
      this.#stale = new Set();
      const runs = this.#entries.runsFor(findings).reverse();
      const announce = (): void => {
        // A handler that closes the list leaves it as the folder was at this look, and not halfway there.
        do this.#entries.update(runs.pop()!, findings);
        while (this.#monitor.isClosed && runs.length > 0);
      };
      runs.forEach(() => coreOf(this.#monitor).inTurn(announce));
    });
  }

  /** Null if the whole folder has to be read. */
  #lookAtStale(): Findings | null {
    if (this.#stale === 'all') return null;
    const { folder } = this.#entries;
    const find = (name: Raw): boolean | undefined => {
      const type = typeAt(`${folder}/${name}`);
      return type === 'missing' ? undefined : type === 'folder';
    };
    try {
      return new Map(Array.from(this.#stale, (name) => [name, find(name)]));
    } catch {
      // Listing a folder needs neither the right to search it nor room for a longer path.
      return null;
    }
  }

  #fail(error: Error): void {
    if (!this.hasHandlerPending('error')) throw error;
    this.emit('error', error);
  }
}

markClasses({ DirectoryEntries, DirectoryList });
