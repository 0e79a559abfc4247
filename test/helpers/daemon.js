import { join } from 'node:path';
import { closeFd, fdReady, IOCondition, readFd } from 'gloop';
import { binding } from '../../dist/binding.js';
import { temporaryFolder } from './process.js';

/** An environment in which a daemon meets no real service manager, and no instance but those of the same test. */
export function daemonEnvironment(extra = {}) {
  const inherited = Object.entries(process.env).filter(([name]) => !/^(NOTIFY|WATCHDOG|LISTEN)_/.test(name));
  return { ...Object.fromEntries(inherited), XDG_RUNTIME_DIR: temporaryFolder(), ...extra };
}

/** The receiving end of `NOTIFY_SOCKET`. Node has no Unix datagram sockets, so it uses the addon's. */
export class ServiceManager {
  #fd = binding.unixSocket(true);
  #buffer = Buffer.alloc(65536);

  constructor(address = join(temporaryFolder(), 'notify')) {
    this.address = address;
    const result = binding.unixBind(this.#fd, Buffer.from(address.replace(/^@/, '\0')));
    if (result < 0) throw new Error(`Cannot bind ${address}: error ${-result}`);
  }

  /** The notices that have come and not been taken. */
  take() {
    const notices = [];
    for (let notice; (notice = this.#next()) !== null;) notices.push(notice);
    return notices;
  }

  /** Waits for a notice, and returns those up to and with it. */
  async until(wanted) {
    const notices = [];
    while (notices.at(-1) !== wanted) {
      await fdReady(this.#fd, IOCondition.IN);
      notices.push(this.#next());
    }
    return notices;
  }

  close() {
    closeFd(this.#fd);
  }

  #next() {
    const size = readFd(this.#fd, this.#buffer);
    return size === null ? null : this.#buffer.toString('utf8', 0, size);
  }
}
