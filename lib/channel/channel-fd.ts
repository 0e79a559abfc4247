// A channel's descriptor: what kind it is, whose it is, and one read or write of it that never waits.
import { announceClose } from '../poll/poll-set.js';
import { addon } from '../system/addon.js';
import { FdKind } from '../system/calls/descriptors.js';
import { checked } from '../system/errno.js';
import { OwnedFd } from '../system/owned-fd.js';
import { BulkPipe } from './bulk-pipe.js';
import { closeFd, countOrNull, ownedPipe } from './descriptors.js';

/** What a read gives: bytes that are valid until the next read of any channel, the end, or null for "not yet". */
export type ReadResult = Buffer | 'end' | null;

const SCRATCH_SIZE = 256 * 1024;

let scratch: Buffer | undefined;

/** Every read goes here first, so that an idle channel holds no buffer. */
export function scratchBuffer(leastSize = 0): Buffer {
  if (leastSize > SCRATCH_SIZE) return Buffer.allocUnsafeSlow(leastSize);
  return (scratch ??= Buffer.allocUnsafeSlow(SCRATCH_SIZE));
}

export class ChannelFd {
  /** It is -1 once closed. */
  fd: number;
  /** One of `FdKind`. */
  readonly kind: number;
  /** Set if gloop made the descriptor, which is then also closed with its thread, or when it is collected. */
  #owned: OwnedFd | null;
  #bulk: BulkPipe | null = null;

  constructor(descriptor: number | OwnedFd) {
    this.#owned = typeof descriptor === 'number' ? null : descriptor;
    this.fd = typeof descriptor === 'number' ? descriptor : descriptor.fd;
    this.kind = this.#owned?.kind ?? checked(addon.kindOf(this.fd), 'fstat');
  }

  get isOwned(): boolean {
    return this.#owned !== null;
  }

  read(): ReadResult {
    const { fd, kind } = this;
    // The kernel drops what doesn't fit of a message.
    const size = kind === FdKind.MESSAGE_SOCKET ? countOrNull(addon.nextMessageSize(fd), 'read') : 0;
    if (size === null) return null;
    const buffer = scratchBuffer(size);
    const count = countOrNull(addon.readNow(fd, kind, buffer), 'read');
    if (count === null) return null;
    return count === 0 ? 'end' : buffer.subarray(0, count);
  }

  /** Returns how many bytes went, or null if there is no room. */
  write(bytes: Uint8Array): number | null {
    return countOrNull(this.#bulk?.write(bytes) ?? addon.writeNow(this.fd, this.kind, bytes), 'write');
  }

  /** Gets a pipe of ours ready to carry a lot. */
  expectBulk(): void {
    if (this.kind === FdKind.PIPE && this.isOwned) this.#bulk = BulkPipe.open(this.fd);
  }

  /** The rest of the last write will not come. */
  abandonWrite(): void {
    this.#bulk?.close();
  }

  close(): void {
    const { fd } = this;
    if (fd < 0) return;
    this.fd = -1;
    this.#bulk?.close();
    if (this.#owned === null) return closeFd(fd);
    announceClose(fd);
    this.#owned.release();
  }

  /** Stands in for a pipe that was closed early: a new one that holds `bytes`, and whose writers are gone. */
  refill(bytes: Buffer): void {
    const [reader, writer] = ownedPipe().map((fd) => new OwnedFd(fd));
    try {
      checked(addon.growPipe(writer.fd, bytes.length), 'fcntl');
      checked(addon.write(writer.fd, bytes), 'write');
    } catch (error) {
      reader.release();
      throw error;
    } finally {
      writer.release();
    }
    this.#owned = reader;
    this.fd = reader.fd;
  }
}
