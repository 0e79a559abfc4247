// The bytes of a hand-over. The two ends may be different versions of gloop, so each must read what the other writes.
import { readFd } from '../../channel/descriptors.js';
import { IOCondition } from '../../loop/io-condition.js';
import { whenDestroyed } from '../../loop/source.js';
import type { UnixMessage } from '../../socket/socket-messages.js';
import type { UnixSocket } from '../../socket/unix-socket.js';
import { type Launch, type Outcome, SUCCESS } from './launch.js';

const GREETING = Buffer.from('gloop launch 1\n');

/** The first byte of an answer, which is all that some versions send or read. */
const Answer = { ACCEPTED: 0, FAILED: 1, NOT_UNDERSTOOD: 2 } as const;

/** The greeting, the number of fields, and each field after its length: the folder, then the arguments. */
export function encodeLaunch({ rawCwd, rawArgs }: Launch): Buffer {
  const number = (value: number): Buffer => Buffer.from(Uint32Array.of(value).buffer);
  const fields = [rawCwd, ...rawArgs];
  return Buffer.concat([
    GREETING,
    number(fields.length),
    ...fields.flatMap((field) => [number(field.length), field]),
  ]);
}

/** The fields, or null unless the message is one whole launch. */
export function decodeLaunch(message: Buffer): Buffer[] | null {
  let offset = GREETING.length + 4;
  if (message.length < offset || !GREETING.equals(message.subarray(0, GREETING.length))) return null;
  const count = message.readUInt32LE(GREETING.length);
  const fields: Buffer[] = [];
  while (offset + 4 <= message.length) {
    const start = offset + 4;
    offset = start + message.readUInt32LE(offset);
    fields.push(message.subarray(start, offset));
  }
  const isWhole = offset === message.length && fields.length === count && count > 0;
  return isWhole ? fields : null;
}

/** Null is for a launch that was not understood. A failure goes on with its exit code, and its message as UTF-8. */
export function encodeAnswer(outcome: Outcome | null): Buffer {
  if (outcome === null) return Buffer.of(Answer.NOT_UNDERSTOOD);
  if (outcome.exitCode === 0) return Buffer.of(Answer.ACCEPTED);
  return Buffer.concat([Buffer.of(Answer.FAILED, outcome.exitCode), Buffer.from(outcome.message)]);
}

/** The reverse of `encodeAnswer()`. */
export function decodeAnswer(answer: Buffer): Outcome | null {
  if (answer[0] === Answer.ACCEPTED) return SUCCESS;
  if (answer[0] !== Answer.FAILED) return null;
  return { exitCode: answer[1] || 1, message: answer.toString('utf8', 2) };
}

/**
 * Each message goes on until its sender shuts its side down. A plain read(2) keeps any
 * descriptors out of this process. If the socket is closed first, the result is what had come.
 */
export function readToEnd(socket: UnixSocket): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    const buffer = Buffer.allocUnsafe(65536);
    const watch = socket.addWatch(IOCondition.IN, () => {
      try {
        const count = readFd(socket.fd, buffer);
        if (count) chunks.push(Buffer.from(buffer.subarray(0, count)));
        return count !== 0;
      } catch (error) {
        return reject(error);
      }
    });
    whenDestroyed(watch, () => resolve(Buffer.concat(chunks)));
  });
}

/** The same for a message that may begin with descriptors, which are added to `fds`. */
export async function readWithFds(socket: UnixSocket, fds: number[]): Promise<Buffer> {
  // With no room for its descriptors, the bytes still count.
  const withoutFds = (error: Error & { data?: Buffer }): UnixMessage | Promise<never> =>
    error.data === undefined ? Promise.reject(error) : { data: error.data, fds: [] };
  const first = await socket.receive().catch(withoutFds);
  if (first === null) return Buffer.alloc(0);
  fds.push(...first.fds);
  return Buffer.concat([first.data, await readToEnd(socket)]);
}
