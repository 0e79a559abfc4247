// What a Unix socket's messages carry beside their bytes, on the way in and on the way out.
import { truncate } from '../base/arrays.js';
import { Resource } from '../base/resource.js';
import { type ReadResult, scratchBuffer } from '../channel/channel-fd.js';
import type { ChannelInput } from '../channel/channel-reader.js';
import type { Envelope } from '../channel/channel-writer.js';
import { countOrNull, type SocketType } from '../channel/descriptors.js';
import { addon } from '../system/addon.js';
import { closeFds, duplicateFds, handOverFds } from './passed-fds.js';
import { lastLoss, lastSender, receiveSome, sendSome, type UnixCredentials } from './socket-calls.js';

/** What `socket.receive()` gives. */
export interface UnixMessage {
  /** One message, or on a stream the bytes of one read. */
  data: Buffer;
  /** The descriptors that came with it. They are close-on-exec, and the receiver's to close. */
  fds: number[];
  /** For a datagram, the sender's address if it has one: the `to` of a reply. */
  from?: Buffer;
  /** For a datagram to a socket of `bindDatagram()` or `connect()`, who sent it. */
  credentials?: UnixCredentials;
}

/** @internal Reads a socket, and keeps what came with the last read until it is taken or dropped. */
export class MessageInput implements ChannelInput {
  readonly #fd: number;
  readonly #type: SocketType;
  readonly #fds: number[] = [];
  /** Closes `#fds` if the socket is collected. */
  #closer: Resource | null = null;
  #loss: Error | null = null;
  #sender: ReturnType<typeof lastSender> | null = null;
  /** Whether a read is waiting to be taken. It may have had no bytes. */
  hasMessage = false;

  constructor(fd: number, type: SocketType) {
    this.#fd = fd;
    this.#type = type;
  }

  read(): ReadResult {
    const size = this.#type === 'stream' ? 0 : this.#nextSize();
    if (size === null || size === 'end') return size;
    const buffer = scratchBuffer(size);
    const count = receiveSome(this.#fd, buffer, 0, this.#fds);
    if (count === null) return null;
    if (count === 0 && this.#type === 'stream') return 'end';
    if (this.#fds.length > 0) this.#closer = new Resource(closeFds.bind(null, this.#fds));
    if (this.#type === 'datagram') this.#sender = lastSender();
    this.#loss = lastLoss();
    this.hasMessage = true;
    return buffer.subarray(0, count);
  }

  /** Throws if part of the message was lost, with the bytes as the error's `data`. */
  take(data: Buffer): UnixMessage {
    if (this.#loss !== null) throw Object.assign(this.#loss, { data });
    handOverFds(this.#fds);
    return { data, fds: this.#fds.splice(0), ...this.#sender };
  }

  dropAttachments(): void {
    this.#closer?.release();
    truncate(this.#fds, 0);
    this.#closer = this.#loss = this.#sender = null;
    this.hasMessage = false;
  }

  #nextSize(): number | 'end' | null {
    const size = countOrNull(addon.nextMessageSize(this.#fd), 'read');
    if (size !== 0 || this.#type === 'datagram') return size;
    const hasMessage = countOrNull(addon.socketHasMessage(this.#fd), 'read');
    return hasMessage === null ? null : hasMessage ? 0 : 'end';
  }
}

/** @internal A message on its way out. It needs duplicates of its descriptors only if it has to wait. */
export class OutgoingMessage implements Envelope {
  readonly #fd: number;
  readonly #to: Buffer | undefined;
  #fds: readonly number[];
  #closer: Resource | null = null;

  constructor(fd: number, fds: readonly number[], to: Buffer | undefined) {
    this.#fd = fd;
    this.#fds = fds;
    this.#to = to;
  }

  send(bytes: Uint8Array): number | null {
    return sendSome(this.#fd, bytes, this.#fds, this.#to);
  }

  retain(): void {
    if (this.#fds.length === 0) return;
    this.#fds = duplicateFds(this.#fds);
    this.#closer = new Resource(closeFds.bind(null, this.#fds));
  }

  release(): void {
    this.#closer?.release();
  }
}
