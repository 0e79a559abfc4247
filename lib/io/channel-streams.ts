import type { Readable, Writable } from 'node:stream';
import type { IOChannel } from './io-channel.js';

type Done = (error?: Error | null) => void;

// Loaded on first use, to keep it out of our import time.
const streams = (): typeof import('node:stream') => process.getBuiltinModule('node:stream');

/** The Node streams of one channel. The last of them to close takes the channel with it. */
export class ChannelStreams {
  /** Whether a Readable has the channel's input, which it would take to have ended if another reader came. */
  isReading = false;
  readonly #channel: IOChannel;
  #openCount = 0;
  #writesUnderWay = 0;

  constructor(channel: IOChannel) {
    this.#channel = channel;
  }

  readable(): Readable {
    const chunks = this.#channel.chunks();
    this.isReading = true;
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
        this.isReading = false;
        this.#release(error, done);
      },
    });
  }

  /** `finish` tells the other end that no more will come. */
  writable(finish: (done: Done) => void): Writable {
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
      final: finish,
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
