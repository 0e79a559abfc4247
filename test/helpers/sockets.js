// What the tests of Unix sockets share.
import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { closeFd, IOChannel, pipe, socketPair, UnixSocket, writeFd } from 'gloop';
import { checkForLeaks, textOf } from './io.js';
import { temporaryFolder } from './process.js';

export const newPath = () => join(temporaryFolder(), 'socket');
export const newAbstractName = () => `\0gloop-test-${randomUUID()}`;

/** For a suite: `keep()` has a channel or server closed after the test, and then nothing may be left open. */
export function useSockets() {
  const kept = [];
  afterEach(() => kept.splice(0).forEach((each) => (each.destroy ? each.destroy() : each.close())));
  checkForLeaks();
  const keep = (each) => (kept.push(each), each);
  return { keep, pair: (type, options) => socketPair(type).map((fd) => keep(new UnixSocket(fd, options))) };
}

/** The read end of a pipe that holds `text`, and has no writer. */
export function pipeWith(text) {
  const [reader, writer] = pipe();
  writeFd(writer, Buffer.from(text));
  closeFd(writer);
  return reader;
}

/** Reads a descriptor to its end, and closes it. */
export async function drain(fd) {
  const channel = new IOChannel(fd);
  try {
    return await textOf(channel);
  } finally {
    await channel.close();
  }
}
