// Connecting to a bus's socket, and authenticating with EXTERNAL.
import { Buffer } from 'node:buffer';
import { describe } from '../../base/errors.js';
import type { SourceOptions } from '../../loop/add.js';
import { IOCondition } from '../../loop/io-condition.js';
import type { Lifetime } from '../../loop/lifetime.js';
import { announceClose } from '../../poll/poll-set.js';
import { closeFds } from '../../socket/passed-fds.js';
import { openSocket, receiveSome, sendSome, tryConnect } from '../../socket/socket-calls.js';
import { addressBytes } from '../../socket/unix-address.js';
import { fdReady } from '../../sources/fd.js';
import { BackOff } from '../../sources/pause.js';
import type { OwnedFd } from '../../system/owned-fd.js';
import type { Endpoint } from './address.js';
import { standardError } from './bus-error.js';

const LONGEST_LINE = 4096;

/** A socket that is ready for messages. */
export interface Link {
  readonly socket: OwnedFd;
  readonly passesFds: boolean;
}

/** Gives up a socket that sources may have watched. */
export function closeSocket(socket: OwnedFd): void {
  announceClose(socket.fd);
  socket.release();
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
      return { socket, passesFds: await authenticate(socket.fd, endpoint.guid, wantsFds, waiting) };
    } catch (error) {
      closeSocket(socket);
      waiting.owner.throwIfOver();
      errors.push(error);
    }
  }
  throw errors[0];
}

/** Resolves to whether descriptors may be passed. */
async function authenticate(
  fd: number,
  guid: string | undefined,
  wantsFds: boolean,
  waiting: SourceOptions,
): Promise<boolean> {
  // The socket is empty whenever a line is sent, so the line goes whole.
  const say = (line: string): unknown => sendSome(fd, Buffer.from(`${line}\r\n`));
  const ask = (line: string): Promise<string> => (say(line), readLine(fd, waiting));

  // Claiming no uid leaves it to the kernel, which is the only way from within a user namespace.
  let answer = await ask('\0AUTH EXTERNAL');
  if (/^DATA\b/.test(answer)) answer = await ask('DATA');
  if (!answer.startsWith('OK ')) {
    throw standardError('AuthFailed', `The bus refused EXTERNAL authentication, with ${describe(answer)}`);
  }
  if (guid !== undefined && answer.slice(3).trim().toLowerCase() !== guid.toLowerCase()) {
    throw standardError('AuthFailed', `The bus is not the one that its address names, with guid ${guid}`);
  }
  const passesFds = wantsFds && (await ask('NEGOTIATE_UNIX_FD')) === 'AGREE_UNIX_FD';
  say('BEGIN');
  return passesFds;
}

/** The bus says one line at a time, and then waits for us. */
async function readLine(fd: number, waiting: SourceOptions): Promise<string> {
  const buffer = Buffer.alloc(LONGEST_LINE);
  for (let length = 0; length < buffer.length;) {
    await fdReady(fd, IOCondition.IN, waiting);
    const strays: number[] = [];
    const count = receiveSome(fd, buffer, length, strays);
    closeFds(strays);
    if (count === 0) throw standardError('AuthFailed', 'The bus hung up during authentication');
    length += count ?? 0;
    const end = buffer.indexOf('\r\n');
    if (end >= 0) return buffer.toString('latin1', 0, end);
  }
  throw standardError('AuthFailed', `The bus sent a line of more than ${LONGEST_LINE} bytes`);
}
