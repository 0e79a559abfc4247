// A channel as Node streams.
import type { Readable, Writable } from 'node:stream';
import type { ChannelCore } from './channel-core.js';

type Done = (error?: Error | null) => void;

/** The public methods that the streams go through, since a subclass may have its own. */
interface Channel {
  chunks(): AsyncIterableIterator<Buffer>;
  write(data: Buffer): Promise<void>;
  close(): Promise<void>;
  destroy(): void;
}

// Loaded on first use, to keep it out of our import time.
const streams = (): typeof import('node:stream') => process.getBuiltinModule('node:stream');

/** The Node streams of one channel. The last of them to close takes the channel with it. */
export class ChannelStreams {
  readonly #channel: Channel;
  readonly #core: ChannelCore;
  #openCount = 0;
  #writesUnderWay = 0;

  constructor(channel: Channel, core: ChannelCore) {
    this.#channel = channel;
    this.#core = core;
  }

  readable(): Readable {
    const chunks = this.#channel.chunks();
    // It would take the input to have ended if another reader came.
    this.#core.soleReader = 'as a stream';
    this.#openCount++;
    return new (streams().Readable)({
      read() {
        chunks
          .next()
          .then((result) => this.push(result.done ? null : result.value))
          .catch((error: Error) => this.destroy(error));
      },
      destroy: (error, done) => {
        void chunks.return!();
        this.#core.soleReader = null;
        this.#release(error, done);
      },
    });
  }

  writable(): Writable {
    this.#openCount++;
    return new (streams().Writable)({
      write: (chunk: Buffer, _encoding, done) => {
        const settle = (error?: Error | void): void => {
          this.#writesUnderWay--;
          done(error ?? null);
        };
        this.#writesUnderWay++;
        this.#channel.write(chunk).then(settle, settle);
      },
      // Only a socket can be shut down, so a failure is no error.
      final: (done) => this.#core.shutdown(() => done()),
      destroy: (error, done) => this.#release(error, done),
    });
  }

  #release(error: Error | null, done: Done): void {
    if (--this.#openCount > 0) return done(error);
    // A destroyed stream gives up its write. Those made on the channel itself are owed their turn.
    if (this.#writesUnderWay > 0) this.#channel.destroy();
    else void this.#channel.close();
    done(error);
  }
}
