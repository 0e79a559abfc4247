// A sign that a first instance lives, which outlasts the removal of its folder: an abstract socket that is bound, and
// takes no connection. Anyone could bind that name, so it decides nothing, and only makes a launch wait a little.
import { openSocket } from '../../socket/socket-calls.js';
import { addon } from '../../system/addon.js';
import { Errno } from '../../system/errno.js';
import type { OwnedFd } from '../../system/owned-fd.js';

/** FNV-1a, since an address has little room. */
function hashOf(text: string): string {
  let hash = 0xcbf29ce484222325n;
  for (const byte of Buffer.from(text)) hash = BigInt.asUintN(64, (hash ^ BigInt(byte)) * 0x100000001b3n);
  return hash.toString(16);
}

/** The sign for `key`, to hold until it is released. Null if the kernel refuses, since a daemon can do without. */
export function takeAliveMarker(key: string): OwnedFd | 'taken' | null {
  let socket;
  try {
    socket = openSocket('stream');
  } catch {
    return null;
  }
  const result = addon.unixBind(socket.fd, Buffer.from(`\0gloop instance ${hashOf(key)}`));
  if (result === 0) return socket;
  socket.release();
  return result === -Errno.EADDRINUSE ? 'taken' : null;
}
