// Reads the events of an inotify descriptor, pairs the halves of renames, and keeps them until their turn.
import { addon } from '../system/addon.js';
import { CLOCK_IDS } from '../system/clock.js';
import { Errno, systemError } from '../system/errno.js';
import type { Raw } from '../system/raw-names.js';

/** The bits of inotify(7). */
export const In = {
  MODIFY: 0x2,
  ATTRIB: 0x4,
  CLOSE_WRITE: 0x8,
  MOVED_FROM: 0x40,
  MOVED_TO: 0x80,
  CREATE: 0x100,
  DELETE: 0x200,
  DELETE_SELF: 0x400,
  MOVE_SELF: 0x800,
  UNMOUNT: 0x2000,
  Q_OVERFLOW: 0x4000,
  IGNORED: 0x8000,
  ONLYDIR: 0x1000000,
  DONT_FOLLOW: 0x2000000,
  EXCL_UNLINK: 0x4000000,
  MASK_ADD: 0x20000000,
  ISDIR: 0x40000000,
} as const;

/** The events that change which names a folder has. */
export const NAMING = In.CREATE | In.DELETE | In.MOVED_FROM | In.MOVED_TO;

export const WRITING = In.MODIFY | In.CLOSE_WRITE;

/** The numbers that the addon gives for an event, and the most events in one read. */
const [WATCH, MASK, COOKIE, ROW_SIZE] = [0, 1, 2, 3];
const MAX_ROWS = 4096;

export interface InotifyEvent {
  readonly watch: number;
  /** It may have a `CREATE`, a `MODIFY` and a `CLOSE_WRITE` together, which happened in that order. */
  readonly mask: number;
  /** Empty for the watched folder or file itself. */
  readonly name: Raw;
  /** For a rename within the folder, the new name. Its `MOVED_TO` is then not delivered. */
  newName: Raw | null;
  /** For a move to another watched folder, the `MOVED_TO`, which is delivered later. */
  arrival: InotifyEvent | null;
  readonly cookie: number;
  /** It counts from 1, in the order of reading. */
  readonly serial: number;
  /** When the kernel's queue had last been read to its end, on the clock of files' times. */
  readonly emptiedAt: number;
}

/** Work that waits its turn among the events. It must not throw. */
export type Job = () => void;

/** The true wall clock, which no `TestClock` stops. */
export const fileTime = (): number => addon.clockRead(CLOCK_IDS.wall);

export class EventQueue {
  /** That of the last event that was read. */
  serial = 0;
  /** The events up to this one have waited long enough for a second half. */
  waitedUpTo = 0;

  readonly #fd: number;
  readonly #rows = new Int32Array(ROW_SIZE * MAX_ROWS + 1);
  /** The first halves of renames that have no second yet, by cookie. */
  readonly #unpaired = new Map<number, InotifyEvent>();
  readonly #items: (InotifyEvent | Job)[] = [];
  #taken = 0;
  #emptiedAt = fileTime();

  constructor(fd: number) {
    this.#fd = fd;
  }

  get isEmpty(): boolean {
    return this.#taken === this.#items.length;
  }

  /** Whether there is something to take. The first half of a rename holds up all that is behind it. */
  get hasNext(): boolean {
    if (this.#taken === this.#items.length) return false;
    const next = this.#items[this.#taken];
    if (typeof next === 'function' || next.cookie === 0) return true;
    return next.serial <= this.waitedUpTo || !this.#unpaired.has(next.cookie);
  }

  take(): InotifyEvent | Job {
    const next = this.#items[this.#taken++];
    if (typeof next !== 'function' && next.cookie !== 0) this.#unpaired.delete(next.cookie);
    return next;
  }

  add(job: Job): void {
    this.#items.push(job);
  }

  /** Queues one buffer of events, and returns whether more may be waiting. */
  read(): boolean {
    this.#items.splice(0, this.#taken);
    this.#taken = 0;
    const rows = this.#rows;
    const startedAt = fileTime();
    const emptiedAt = Math.min(this.#emptiedAt, startedAt);
    const names = addon.inotifyRead(this.#fd, rows);
    if (typeof names === 'number') {
      if (names !== -Errno.EAGAIN) throw systemError(names, 'read');
      this.#emptiedAt = startedAt;
      return false;
    }
    for (let index = 0, row = 0; index < names.length; index++, row += ROW_SIZE) {
      this.#enqueue({
        watch: rows[row + WATCH],
        mask: rows[row + MASK],
        name: names[index],
        newName: null,
        arrival: null,
        cookie: rows[row + COOKIE],
        serial: ++this.serial,
        emptiedAt,
      });
    }
    const isFull = rows[ROW_SIZE * MAX_ROWS] !== 0;
    if (!isFull) this.#emptiedAt = startedAt;
    return isFull;
  }

  #enqueue(event: InotifyEvent): void {
    if ((event.mask & In.MOVED_FROM) !== 0) this.#unpaired.set(event.cookie, event);
    const from = (event.mask & In.MOVED_TO) !== 0 ? this.#unpaired.get(event.cookie) : undefined;
    if (from !== undefined) {
      this.#unpaired.delete(event.cookie);
      if (from.watch === event.watch) return void (from.newName = event.name);
      from.arrival = event;
    }
    this.#items.push(event);
  }
}
