// What the tests of daemons share: an environment of their own, a stand-in for systemd, and the examples.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { fdReady, IOCondition, readFd, UnixSocket } from 'gloop';
import { temporaryFolder } from './process.js';

/** An environment in which a daemon meets no real service manager or bus, and no instance but those of the same test. */
export function daemonEnvironment(extra = {}) {
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^(NOTIFY|WATCHDOG|LISTEN|DBUS)_/.test(name),
  );
  return { ...Object.fromEntries(inherited), XDG_RUNTIME_DIR: temporaryFolder(), ...extra };
}

/** The receiving end of `NOTIFY_SOCKET`. */
export class ServiceManager {
  #socket;
  #buffer = Buffer.alloc(65536);

  constructor(address = join(temporaryFolder(), 'notify')) {
    this.address = address;
    this.#socket = UnixSocket.bindDatagram(address.replace(/^@/, '\0'));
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
      await fdReady(this.#socket.fd, IOCondition.IN);
      notices.push(this.#next());
    }
    return notices;
  }

  close() {
    this.#socket.destroy();
  }

  #next() {
    const size = readFd(this.#socket.fd, this.#buffer);
    return size === null ? null : this.#buffer.toString('utf8', 0, size);
  }
}

/** Starts an example. `said(text, times)` waits until that is among the lines of its output and its errors. */
export function startExample(name, args, options) {
  const main = fileURLToPath(new URL(`../../examples/${name}/main.js`, import.meta.url));
  const child = spawn(process.execPath, [main, ...args], {
    timeout: 45_000,
    killSignal: 'SIGKILL',
    ...options,
  });
  const output = { stdout: '', stderr: '' };
  let look = () => {};
  for (const stream of ['stdout', 'stderr'])
    child[stream].setEncoding('utf8').on('data', (text) => ((output[stream] += text), look()));
  const ended = once(child, 'close').then(([code]) => ({ code, ...output }));
  const said = (text, times = 1) =>
    new Promise((resolve, reject) => {
      look = () => `${output.stdout}${output.stderr}`.split(text).length > times && resolve();
      look();
      ended.then(() =>
        reject(new Error(`It ended without saying ${text}\n${output.stdout}${output.stderr}`)),
      );
    });
  return { child, said, ended };
}
