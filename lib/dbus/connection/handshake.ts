// Connecting to a bus's socket, and authenticating with EXTERNAL.
import { Buffer } from 'node:buffer';
import { describe } from '../../base/errors.js';
import { SOCKET_TYPES } from '../../channel/descriptors.js';
import type { SourceOptions } from '../../loop/add.js';
import { IOCondition } from '../../loop/io-condition.js';
import type { Lifetime } from '../../loop/lifetime.js';
import { announceClose } from '../../poll/poll-set.js';
import { closeFds } from '../../socket/passed-fds.js';
import { openSocket, OwnedSocket, receiveSome, sendSome, tryConnect } from '../../socket/socket-calls.js';
import { addressBytes } from '../../socket/unix-address.js';
import { fdReady } from '../../sources/fd.js';
import { BackOff } from '../../sources/pause.js';
import { addon } from '../../system/addon.js';
import { checked } from '../../system/errno.js';
import type { OwnedFd } from '../../system/owned-fd.js';
import type { Endpoint } from './address.js';
import { standardError } from './bus-error.js';

const LONGEST_LINE = 4096;

/** A socket that is ready for messages. */
export interface Link {
  readonly socket: OwnedFd;
  readonly passesFds: boolean;
  /** The id that a server has given for itself, in lower case. */
  readonly guid?: string;
}

/** Gives up a socket that sources may have watched. */
export function closeSocket(socket: OwnedFd): void {
  announceClose(socket.fd);
  socket.release();
}

/** Whether an error of reading or writing says that the other end has gone. */
export function isHangUp(error: unknown): boolean {
  const code = (error as NodeJS.ErrnoException | null)?.code;
  return code === 'EPIPE' || code === 'ECONNRESET';
}

/** Two links to each other, which need no authentication. */
export function linkPair(passesFds: boolean): Link[] {
  const fds = new Int32Array(2);
  checked(addon.ownedSocketPair(SOCKET_TYPES.stream, fds), 'socketpair');
  return Array.from(fds, (fd) => ({ socket: new OwnedSocket(fd, 'stream'), passesFds }));
}

/** Links to the first endpoint that will have us. If none will, it throws the first one's error. */
export async function openLink(
  endpoints: readonly Endpoint[],
  wantsFds: boolean,
  waiting: SourceOptions & { owner: Lifetime },
): Promise<Link> {
  const errors: unknown[] = [];
  for (const endpoint of endpoints) {
    const socket = openSocket('stream');
    try {
      const address = addressBytes('The address', endpoint.socket, 'connect');
      // Nothing tells when a listener's backlog has room again.
      for (const backOff = new BackOff(); !tryConnect(socket.fd, address);) await backOff.wait(waiting);
      return { socket, ...(await authenticate(socket.fd, endpoint.guid, wantsFds, waiting)) };
    } catch (error) {
      closeSocket(socket);
      waiting.owner.throwIfOver();
      errors.push(error);
    }
  }
  throw errors[0];
}

async function authenticate(
  fd: number,
  wantedGuid: string | undefined,
  wantsFds: boolean,
  waiting: SourceOptions,
): Promise<Omit<Link, 'socket'>> {
  // The socket is empty whenever a line is sent, so the line goes whole.
  const say = (line: string): unknown => unlessHungUp(() => sendSome(fd, Buffer.from(`${line}\r\n`)));
  const ask = (line: string): Promise<string> => (say(line), readLine(fd, waiting));

  // Claiming no uid leaves it to the kernel, which is the only way from within a user namespace.
  let answer = await ask('\0AUTH EXTERNAL');
  if (/^DATA\b/.test(answer)) answer = await ask('DATA');
  if (!answer.startsWith('OK ')) {
    throw standardError('AuthFailed', `The bus refused EXTERNAL authentication, with ${describe(answer)}`);
  }
  const guid = answer.slice(3).trim().toLowerCase();
  if (wantedGuid !== undefined && guid !== wantedGuid.toLowerCase()) {
    throw standardError(
      'AuthFailed',
      `The bus is not the one that its address names, with guid ${wantedGuid}`,
    );
  }
  const passesFds = wantsFds && (await ask('NEGOTIATE_UNIX_FD')) === 'AGREE_UNIX_FD';
  say('BEGIN');
  return { passesFds, guid };
}

/** A hang-up counts as no bytes. What was said before it can still be read, and may tell why. */
function unlessHungUp(transfer: () => number | null): number | null {
  try {
    return transfer();
  } catch (error) {
    if (isHangUp(error)) return 0;
    throw error;
  }
}

/** The bus says one line at a time, and then waits for us. */
async function readLine(fd: number, waiting: SourceOptions): Promise<string> {
  const buffer = Buffer.alloc(LONGEST_LINE);
  for (let length = 0; length < buffer.length;) {
    await fdReady(fd, IOCondition.IN, waiting);
    const strays: number[] = [];
    const count = unlessHungUp(() => receiveSome(fd, buffer, length, strays));
    closeFds(strays);
    if (count === 0) throw standardError('AuthFailed', 'The bus hung up during authentication');
    length += count ?? 0;
    const end = buffer.indexOf('\r\n');
    if (end >= 0) return buffer.toString('latin1', 0, end);
  }
  throw standardError('AuthFailed', `The bus sent a line of more than ${LONGEST_LINE} bytes`);
}
