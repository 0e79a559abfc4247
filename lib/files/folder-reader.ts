// Reads a folder a few hundred entries at a time, so that one of any size can be read between other work.
import { addon } from '../system/addon.js';
import type { Raw } from '../system/raw-names.js';
import { typeAt } from './file-entry.js';
import { pathError } from './inotify.js';

/** The offsets in a `linux_dirent64`, and two of its types. */
const LENGTH = 16;
const TYPE = 18;
const NAME = 19;
const DT_UNKNOWN = 0;
const DT_DIR = 4;

/** The entries `.` and `..` are left out. */
const DOT = 0x2e;

/** An open folder, which `close()` must end. */
export class FolderReader {
  readonly #path: Buffer;
  readonly #buffer: Buffer;
  readonly #fd: number;
  #offset = 0;
  #size = 0;
  /** Whether the entry that `next()` last gave is a folder. */
  isDirectory = false;

  /** The buffer is the reader's until it is closed. */
  constructor(path: Buffer, buffer: Buffer) {
    this.#path = path;
    this.#buffer = buffer;
    this.#fd = addon.openFolder(path);
    if (this.#fd < 0) throw pathError(this.#fd, 'open', path);
  }

  /** The name of the next entry, or null at the end. */
  next(): Raw | null {
    const buffer = this.#buffer;
    for (;;) {
      if (this.#offset === this.#size) {
        const size = addon.readFolder(this.#fd, buffer);
        if (size < 0) throw pathError(size, 'getdents', this.#path);
        if (size === 0) return null;
        this.#offset = 0;
        this.#size = size;
      }
      const start = this.#offset;
      this.#offset += buffer.readUInt16LE(start + LENGTH);
      let end = start + NAME;
      while (buffer[end] !== 0) end++;
      if (end - start - NAME <= 2 && buffer[start + NAME] === DOT && buffer[end - 1] === DOT) continue;
      const name = buffer.toString('latin1', start + NAME, end);
      const type = buffer[start + TYPE];
      this.isDirectory =
        type === DT_UNKNOWN
          ? typeAt(`${this.#path.toString('latin1')}/${name}`) === 'folder'
          : type === DT_DIR;
      return name;
    }
  }

  close(): void {
    addon.close(this.#fd);
  }
}
