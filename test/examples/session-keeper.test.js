// The session keeper example, with each client on a terminal of its own and a real bash in the session.
import { spawnSync } from 'node:child_process';
import { readdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect } from 'chai';
import { childExited, spawn, UnixSocket } from 'gloop';
import { checkForLeaks, until } from '../helpers/io.js';
import { temporaryFolder } from '../helpers/process.js';
import { flagsOf, screenOf } from '../helpers/terminals.js';

const main = fileURLToPath(new URL('../../examples/session-keeper/main.js', import.meta.url));

describe('the session keeper example', () => {
  let env;
  let clients;
  let keeper;
  beforeEach(() => {
    const SHELL = join(temporaryFolder(), 'shell');
    writeFileSync(SHELL, '#!/bin/sh\nexec bash --norc --noprofile +o history', { mode: 0o755 });
    env = { ...process.env, XDG_RUNTIME_DIR: temporaryFolder(), SHELL, TERM: 'dumb', PS1: 'ready> ' };
    [clients, keeper] = [[], null];
  });
  afterEach(async () => {
    // A keeper has a socket for as long as it runs.
    if (keeper !== null && readdirSync(env.XDG_RUNTIME_DIR).length > 0) process.kill(keeper.pid);
    await keeper?.ended;
    for (const client of clients) await client[Symbol.asyncDispose]();
  });
  checkForLeaks();

  /** Runs a client under a shell that says how it ended, and then keeps the terminal open. */
  async function attach(terminal = {}) {
    const script = 'sh -c \'echo "client $$"; exec "$@"\' sh "$@"; echo "code $?"; exec sleep 60';
    const child = spawn(['sh', '-c', script, 'sh', process.execPath, main, 'work'], { env, terminal });
    clients.push(child);
    const { shown } = screenOf(child.terminal);
    const pid = Number((await shown(/client (\d+)\r/))[1]);
    const type = (text) => child.terminal.write(text);
    await shown(/ready> /);
    if (keeper === null) {
      await type('echo "keeper $PPID"\r');
      const pid = Number((await shown(/keeper (\d+)\r/))[1]);
      keeper = { pid, ended: childExited(pid) };
    }
    return { terminal: child.terminal, pid, shown, type };
  }

  it('keeps the shell from one client to the next, and gives the last its exit code', async () => {
    const first = await attach();
    expect(flagsOf(first.terminal.path)).to.include.members(['-icanon', '-echo']);
    await first.type('kept=$((6 * 7)); echo "set $kept"\r');
    await first.shown(/set 42/);
    await first.type('\x1c');
    await first.shown(/\[work: detached\]\s+code 0/);
    expect(flagsOf(first.terminal.path)).to.include.members(['icanon', 'echo']);

    const second = await attach();
    await second.shown(/set 42/);
    await second.type('exit $kept\r');
    await second.shown(/the shell has ended\]\s+code 42/);
    await keeper.ended;
    expect(readdirSync(env.XDG_RUNTIME_DIR)).to.deep.equal([]);
  });

  it("follows the client's size, and passes Ctrl-C to the job", async () => {
    const client = await attach({ columns: 100, rows: 30 });
    await client.type(`sh -c 'trap "stty size" WINCH; stty size; while :; do sleep 0.02; done'\r`);
    await client.shown(/30 100/);
    client.terminal.resize(120, 40);
    await client.shown(/40 120/);
    await client.type('\x03');
    await client.shown(/ready> /);
  });

  it('outlives a client that is killed, displaced or hung up', async () => {
    const killed = await attach();
    process.kill(killed.pid, 'SIGKILL');
    await until(() => !killed.terminal.settings.raw);
    const displaced = await attach();
    const hungUp = await attach();
    await displaced.shown(/attached elsewhere\]\s+code 0/);
    await hungUp.terminal.close();
    const last = await attach();
    await last.type('echo "keeper $PPID again"\r');
    await last.shown(new RegExp(`keeper ${keeper.pid} again`));
  });

  it('has a socket that only its user can reach, and drops a client that brings no terminal', async () => {
    const client = await attach();
    const address = join(env.XDG_RUNTIME_DIR, readdirSync(env.XDG_RUNTIME_DIR)[0]);
    expect(statSync(address).mode & 0o777).to.equal(0o600);
    for (const withFd of [false, true]) {
      const socket = await UnixSocket.connect(address, { type: 'seqpacket' });
      await socket.send('attach', { fds: withFd ? [socket.fd] : [] });
      expect(await socket.receive()).to.equal(null);
      await socket.close();
    }
    await client.type(`'${process.execPath}' '${main}' work\r`);
    await client.shown(/This is the session 'work' already/);
  });

  it('says what is wrong with its name, its input or the shell', async () => {
    const run = (...args) => spawnSync(process.execPath, [main, ...args], { env, encoding: 'utf8' });
    expect(run('../x')).to.include({ status: 2, stderr: 'Usage: node main.js [NAME]\n' });
    expect(run()).to.include({ status: 2, stderr: 'Standard input must be a terminal\n' });
    const child = spawn([process.execPath, main], { env: { ...env, SHELL: '/no/shell' }, terminal: true });
    clients.push(child);
    await screenOf(child.terminal).shown(/ENOENT.*\/no\/shell/);
    expect(await child.wait()).to.include({ code: 1 });
  });
});
