// Keeping one caller's calls in order, while one of them waits for something before the next may begin.
import type { Incoming } from '../connection/inbox.js';
import { Fifo } from '../connection/queues.js';
import type { Transport } from '../connection/transport.js';

/** The calls of one caller that wait. */
class Queue {
  readonly calls = new Fifo<Incoming>();
  /** The one whose turn has come, and that the transport has yet to deliver again. */
  released: Incoming | null = null;
}

export class CallerQueues {
  /** By the caller's name. A caller has one from `block()` until it has no call left. */
  readonly #queues = new Map<string | undefined, Queue>();

  /** `onDropped` takes each call that is still waiting when the connection ends. */
  constructor(
    private readonly transport: Transport,
    onDropped: (incoming: Incoming) => void,
  ) {
    transport.lifetime.onEnd(() => {
      for (const { calls, released } of this.#queues.values()) {
        if (released !== null) onDropped(released);
        for (const incoming of calls.drain()) onDropped(incoming);
      }
      this.#queues.clear();
    });
  }

  get isEmpty(): boolean {
    return this.#queues.size === 0;
  }

  isBlocked({ message }: Incoming): boolean {
    return this.#queues.has(message.sender);
  }

  /** Whether a call has come again because its turn has. It is then owed a `moveOn()`. */
  takeTurn(incoming: Incoming): boolean {
    const queue = this.#queues.get(incoming.message.sender);
    if (queue?.released !== incoming) return false;
    queue.released = null;
    return true;
  }

  /** Has the later calls of this one's caller wait until `moveOn()`. */
  block(incoming: Incoming): void {
    if (!this.isBlocked(incoming)) this.#queues.set(incoming.message.sender, new Queue());
  }

  /** For a call whose caller is blocked. */
  add(incoming: Incoming): void {
    this.#queues.get(incoming.message.sender)!.calls.push(incoming);
  }

  /** Gives the next call of this one's caller its turn, in a dispatch of its own. */
  moveOn({ message: { sender } }: Incoming): void {
    const queue = this.#queues.get(sender);
    if (queue === undefined) return;
    queue.released = queue.calls.shift() ?? null;
    if (queue.released === null) this.#queues.delete(sender);
    else this.transport.putBack(queue.released);
  }
}
