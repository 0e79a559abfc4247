// Connected pairs of every kind of descriptor, for programs that a test runs. All are blocking ones.
import { execFileSync } from 'node:child_process';
import { constants, mkdtempSync, openSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pipe, setNonBlocking, socketPair } from 'gloop';

const { O_NOCTTY, O_NONBLOCK, O_RDONLY, O_RDWR, O_WRONLY } = constants;

/** `folder` is for FIFOs, and `unlock` is pty-unlock.c, compiled. */
export function kindsOf({ folder, unlock }) {
  const blocking = (ends) => ends.map((fd) => (setNonBlocking(fd, false), fd));

  /** A master and its slave, with the settings that `stty` is given. */
  function pty(...settings) {
    const master = openSync('/dev/ptmx', O_RDWR | O_NOCTTY);
    const slave = openSync(
      execFileSync(unlock, { stdio: ['ignore', 'pipe', 'inherit', master] }),
      O_RDWR | O_NOCTTY,
    );
    execFileSync('stty', settings, { stdio: [slave, 'inherit', 'inherit'] });
    return [master, slave];
  }

  function fifo() {
    const path = join(mkdtempSync(join(folder, 'fifo-')), 'fifo');
    execFileSync('mkfifo', [path]);
    return blocking([openSync(path, O_RDONLY | O_NONBLOCK), openSync(path, O_WRONLY)]);
  }

  /** Each makes an end to read and an end to write. */
  const pairs = {
    pipe: () => blocking(pipe()),
    fifo,
    socket: () => blocking(socketPair()),
    'master to slave': () => pty('raw', '-echo').reverse(),
    'slave to master': () => pty('raw', '-echo'),
  };
  return { pairs, pty };
}

export const flagsOf = (fd) => /flags.*/.exec(readFileSync(`/proc/self/fdinfo/${fd}`, 'utf8'))[0];
