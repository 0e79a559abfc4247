// The listener's side of authentication with EXTERNAL.
import { Buffer } from 'node:buffer';
import type { SourceOptions } from '../../loop/add.js';
import { IOCondition } from '../../loop/io-condition.js';
import { closeFds } from '../../socket/passed-fds.js';
import { receiveSome, sendSome } from '../../socket/socket-calls.js';
import { fdReady } from '../../sources/fd.js';
import { isHangUp } from './handshake.js';

/** A client that tries every mechanism needs less than a quarter of either. So all our answers fit in the socket. */
const MOST_LINES = 32;
const MOST_BYTES = 2048;

const REJECTED = 'REJECTED EXTERNAL';

/** What the listener knows before the client has said anything. */
export interface Terms {
  /** The client's user, as the kernel gives it. */
  readonly uid: number;
  readonly guid: string;
  readonly takesFds: boolean;
}

/** Resolves to whether descriptors may be passed, or to null for a client that has left or doesn't get there. */
export async function admit(fd: number, terms: Terms, waiting: SourceOptions): Promise<boolean | null> {
  let state: 'new' | 'challenged' | 'accepted' = 'new';
  let passesFds = false;
  let count = 0;
  for await (const line of linesOf(fd, waiting)) {
    if (++count > MOST_LINES || (count === 1 && line[0] !== '\0')) break;
    const [command, ...words] = line.slice(count === 1 ? 1 : 0).split(' ');
    if (command === 'BEGIN') return state === 'accepted' ? passesFds : null;
    let answer = 'ERROR';
    if (command === 'AUTH' && state === 'new') {
      answer = words[0] !== 'EXTERNAL' ? REJECTED : words.length === 1 ? 'DATA' : judge(words[1], terms);
    } else if (command === 'DATA' && state === 'challenged') {
      answer = judge(words[0], terms);
    } else if (command === 'CANCEL' || command === 'ERROR') {
      answer = REJECTED;
    } else if (command === 'NEGOTIATE_UNIX_FD' && state === 'accepted' && terms.takesFds) {
      answer = 'AGREE_UNIX_FD';
    }
    if (answer !== 'ERROR') {
      state = answer === REJECTED ? 'new' : answer === 'DATA' ? 'challenged' : 'accepted';
      passesFds = answer === 'AGREE_UNIX_FD';
    }
    if (!say(fd, answer)) break;
  }
  return null;
}

/** Tells a client that is not let in, without waiting to hear from it. */
export function turnAway(fd: number): void {
  say(fd, REJECTED);
}

/** A client may claim its own uid, as digits in hexadecimal, or none. */
function judge(claim: string | undefined, { uid, guid }: Terms): string {
  return !claim || claim === Buffer.from(String(uid)).toString('hex') ? `OK ${guid}` : REJECTED;
}

/** Returns false if the line can't go. A client that has hung up may have sent all that it wanted to, so that is no failure. */
function say(fd: number, line: string): boolean {
  const bytes = Buffer.from(`${line}\r\n`);
  try {
    return sendSome(fd, bytes) === bytes.length;
  } catch (error) {
    return isHangUp(error);
  }
}

/** It reads a byte at a time, since messages and their descriptors may follow the last line at once. */
async function* linesOf(fd: number, waiting: SourceOptions): AsyncGenerator<string> {
  const byte = Buffer.alloc(1);
  let line = '';
  for (let left = MOST_BYTES; left > 0;) {
    const strays: number[] = [];
    const count = receiveSome(fd, byte, 0, strays);
    closeFds(strays);
    if (count === 0) return;
    if (count !== null) {
      left--;
      line += String.fromCharCode(byte[0]);
      if (!line.endsWith('\r\n')) continue;
      yield line.slice(0, -2);
      line = '';
    }
    await fdReady(fd, IOCondition.IN, waiting);
  }
}
