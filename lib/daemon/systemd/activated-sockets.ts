// The descriptors that the service manager passes to a process, as in sd_listen_fds(3).
import { rangeError } from '../../base/errors.js';
import { addon } from '../../system/addon.js';
import { processWide } from './process-wide.js';
import { takeVariables } from './variables.js';

/** A descriptor that the service manager has opened for this process, or has kept for it. */
export interface ActivatedSocket {
  /** Its number, as in `server.listen({ fd })`. It is the program's to close. */
  readonly fd: number;
  /** Its `FileDescriptorName=`, the name that it was stored under, or `'unknown'`. Several may have the same. */
  readonly name: string;
}

const FIRST_FD = 3;

let activated: readonly ActivatedSocket[] | Error | undefined;

function takeSockets(): readonly ActivatedSocket[] | Error {
  const [pid, fds, joinedNames] = takeVariables('LISTEN_PID', 'LISTEN_FDS', 'LISTEN_FDNAMES');
  if (pid !== String(process.pid) || fds === undefined || fds === '0') return Object.freeze([]);
  if (!/^\d+$/.test(fds)) return rangeError('LISTEN_FDS', 'a number', fds);
  const names = joinedNames?.split(':');
  if (names !== undefined && names.length !== Number(fds))
    return rangeError('LISTEN_FDNAMES', `as many names as LISTEN_FDS says, ${fds}`, joinedNames);
  const sockets = [];
  // Node has made them close-on-exec as it started.
  for (let index = 0; index < Number(fds); index++) {
    const fd = FIRST_FD + index;
    if (addon.isNonBlocking(fd) < 0) return rangeError('LISTEN_FDS', 'a count of open descriptors', fds);
    sockets.push(Object.freeze({ fd, name: names?.[index] ?? 'unknown' }));
  }
  return Object.freeze(sockets);
}

/** @internal */
export function activatedSockets(): readonly ActivatedSocket[] {
  if (activated === undefined) {
    const shared = processWide();
    if (shared.sockets === null || 'LISTEN_PID' in process.env) shared.sockets = takeSockets();
    activated = shared.sockets;
  }
  if ('message' in activated) throw activated;
  return activated;
}
