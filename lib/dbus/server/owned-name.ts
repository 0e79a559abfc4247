// Asking the bus for a well-known name, and keeping it.
import { markClasses } from '../../base/class-marks.js';
import { stateError } from '../../base/errors.js';
import type { Lifetime } from '../../loop/lifetime.js';
import { GObject } from '../../object/object.js';
import { Param } from '../../object/param.js';
import { signal } from '../../signal/spec.js';
import { toTheBus } from '../connection/calls.js';
import type { Connection } from '../connection/connection.js';
import { type BusHoldOptions, setUp } from '../connection/part.js';
import type { DecodedMessage } from '../wire/message.js';
import type { ObjectServer } from './object-server.js';

/** The options of `bus.ownName()`. */
export interface OwnNameOptions extends BusHoldOptions {
  /**
   * Waits in line while another connection has the name, and again after being replaced.
   *
   * `ownName()` then resolves with `isOwner` false.
   */
  queue?: boolean;
  /** Takes the name from an owner that allows it. */
  replace?: boolean;
  /** Lets another connection take the name. */
  allowReplacement?: boolean;
}

/** @internal */
export interface RequestOptions extends OwnNameOptions {
  /** Sees each call that was waiting for the name, as when the bus has started the program for it. */
  onEarlyCall?: (call: DecodedMessage) => void;
}

const RequestFlag = { ALLOW_REPLACEMENT: 1, REPLACE: 2, DO_NOT_QUEUE: 4 } as const;
const RequestResult = { IN_QUEUE: 2, EXISTS: 3 } as const;

/** @internal */
export let requestName: (
  connection: Connection,
  server: ObjectServer,
  name: string,
  options: RequestOptions,
) => Promise<OwnedName>;

/** A claim on a well-known name, from `bus.ownName()`. Disposing of it releases the name. */
export class OwnedName extends GObject.with({
  final: true,
  properties: {
    /** The name. */
    name: Param.string({ default: '', constructOnly: true }),
    /** Whether the connection has the name now. */
    isOwner: Param.boolean({ writable: false }),
  },
  signals: {
    /** The name has come to the connection while it was waiting in line. */
    acquired: signal(),
    /** Another connection has taken the name, or the bus has gone. */
    lost: signal(),
  },
}) {
  #isOwner = false;
  #lifetime: Lifetime | null = null;
  #released: Promise<unknown> | undefined;

  static {
    requestName = (connection, server, name, options) => {
      if (connection.requestedNames.has(name))
        throw stateError(`This connection has asked for ${name} already`);
      return OwnedName.new({ name }).#request(connection, server, options);
    };
  }

  /** @internal */
  override get isOwner(): boolean {
    return this.#isOwner;
  }

  /** Gives up the name, or the place in line, with no `lost`. It resolves once the bus has heard, and never rejects. */
  async release(): Promise<void> {
    this.#lifetime?.end();
    await this.#released;
  }

  protected override dispose(): void {
    this.#lifetime?.end();
    super.dispose();
  }

  #request(connection: Connection, server: ObjectServer, options: RequestOptions): Promise<this> {
    const { name } = this;
    const { queue, replace, allowReplacement } = options;
    const lifetime = (this.#lifetime = connection.newPart(options));
    let isAnswered = false;
    // What the bus says before its answer is about an earlier request, or is in the answer too.
    connection.requestedNames.set(name, (isOwner) => {
      if (!isAnswered || !this.#setOwner(connection, isOwner)) return;
      if (!isOwner && !queue) lifetime.end();
      if (this.refCount > 0) this.emit(isOwner ? 'acquired' : 'lost');
    });
    const resumeCalls = server.deferCallsTo(name, options.onEarlyCall);
    lifetime.onEnd(() => {
      connection.requestedNames.delete(name);
      resumeCalls();
      const release = { ...toTheBus('ReleaseName', 's', [name]), isUndoing: true };
      this.#released = connection.call(release, {}).catch(() => {});
      if (this.#setOwner(connection, false) && connection.failure !== null && this.refCount > 0)
        connection.transport.protect(() => this.emit('lost'));
    });

    const flags =
      (allowReplacement ? RequestFlag.ALLOW_REPLACEMENT : 0) |
      (replace ? RequestFlag.REPLACE : 0) |
      (queue ? 0 : RequestFlag.DO_NOT_QUEUE);
    return setUp(
      lifetime,
      new Promise((resolve, reject) => {
        const onReply = ([result]: unknown[]): void => {
          isAnswered = true;
          resumeCalls();
          if (result === RequestResult.EXISTS) return reject(nameTaken(name));
          this.#isOwner = result !== RequestResult.IN_QUEUE;
          resolve(this);
        };
        connection.startCall(
          toTheBus('RequestName', 'su', [name, flags]),
          { expects: 'u', owner: lifetime },
          onReply,
          reject,
        );
      }),
    );
  }

  /** Returns whether that is news. */
  #setOwner({ transport }: Connection, isOwner: boolean): boolean {
    if (isOwner === this.#isOwner) return false;
    this.#isOwner = isOwner;
    transport.protect(() => this.notify('isOwner'));
    return true;
  }
}

markClasses({ OwnedName });

function nameTaken(name: string): Error {
  const error = new Error(`Another connection has the name ${name}`);
  return Object.assign(error, { code: 'ERR_GLOOP_NAME_TAKEN' });
}
