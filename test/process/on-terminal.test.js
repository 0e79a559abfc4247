// Children on a pseudo-terminal, tried with bash and stty.
import { expect } from 'chai';
import { childExited, MainContext, spawn, Terminal } from 'gloop';
import {
  checkForLeaks,
  errorOf,
  rejectionOf,
  stateOf,
  textOf,
  trackDescriptors,
  until,
} from '../helpers/io.js';
import { linesOf } from '../helpers/process.js';
import { screenOf } from '../helpers/terminals.js';

const sh = (script, options) => spawn(['sh', '-c', script], { terminal: true, ...options });

/** An interactive bash, at its first prompt. */
async function startBash() {
  const env = { PATH: process.env.PATH, TERM: 'dumb', PS1: 'ready> ' };
  const child = spawn(['bash', '--norc', '--noprofile', '+o', 'history'], { terminal: true, env });
  const { shown } = screenOf(child.terminal);
  await shown(/ready> /);
  return { child, shown, type: (text) => child.terminal.write(text) };
}

describe('a child on a terminal', () => {
  checkForLeaks();

  it('leads a session that has it as controlling terminal, with the size and settings that were given', async () => {
    const script = 'stty size; stty speed; tty; echo direct >/dev/tty; echo errors >&2; cat /proc/$$/stat';
    const child = sh(script, { terminal: { columns: 100, rows: 30, baudRate: 9600 } });
    expect(child.terminal).to.be.instanceOf(Terminal);
    expect(child).to.include({ stdin: null, stdout: null, stderr: null });
    const lines = (await textOf(child.terminal)).split('\r\n');
    expect(lines.slice(0, 5).join()).to.match(/^30 100,9600,\/dev\/pts\/\d+,direct,errors$/);
    const [, , , , group, session, , foreground] = lines[5].split(' ').map(Number);
    expect([group, session, foreground]).to.deep.equal(Array(3).fill(child.pid));
    expect([child.status.code, child.terminal.isClosed]).to.deep.equal([0, true]);
  });

  it('has 80 by 24 by default, blocking streams, and no terminal unless it is asked for', async () => {
    const text = await textOf(sh('stty size; grep flags /proc/$$/fdinfo/0').terminal);
    expect(parseInt(/^24 80\r\nflags:\s+(\d+)/.exec(text)[1], 8) & 0o4000).to.equal(0);
    const plain = sh('true', { terminal: false });
    expect([plain.terminal, (await plain.wait()).code]).to.deep.equal([null, 0]);
  });

  it('loses no byte when it prints 20 KB and exits at once', async () => {
    for (let run = 0; run < 30; run++) {
      const child = spawn(['head', '-c', '20000', '/dev/zero'], { terminal: true });
      expect((await textOf(child.terminal)).length).to.equal(20000);
      expect(child.status.code).to.equal(0);
    }
  });

  it('holds no descriptor once it has ended, and its unread output stays', async () => {
    const opened = trackDescriptors();
    const child = spawn(['head', '-c', '6000', '/dev/zero'], { terminal: true });
    await child.wait();
    expect(opened()).to.equal(0);
    expect((await textOf(child.terminal)).length).to.equal(6000);
  });

  it("doesn't inherit the terminal of an earlier child", async () => {
    // A program that reads it could fail on that before the SIGHUP came.
    const first = spawn(['sleep', '60'], { terminal: true });
    expect(await textOf(sh('ls -1 /proc/$$/fd; :').terminal)).to.equal('0\r\n1\r\n2\r\n');
    await first.terminal.close();
    expect(await first.wait()).to.include({ signalName: 'SIGHUP' });
  });

  it('can be resized after its exit with no harm, and a write then is EPIPE', async () => {
    const child = sh('true');
    await child.wait();
    const [master, slave] = Terminal.pair();
    child.terminal.resize(1, 1);
    expect(master.settings.columns).to.equal(80);
    expect((await rejectionOf(child.terminal.write('x'))).code).to.equal('EPIPE');
    await Promise.all([master.close(), slave.close()]);
  });

  it('is ENOENT when the program is missing, and leaves nothing open', () => {
    const error = errorOf(() => spawn(['no-such-program'], { terminal: true, stderr: 'pipe' }));
    expect(error).to.include({ code: 'ENOENT', path: 'no-such-program' });
  });

  it('makes a write wait with the loop asleep when it stops reading, and fail when it ends', async () => {
    const context = new MainContext();
    const child = spawn(['sleep', '60'], { terminal: { raw: true }, context });
    const write = rejectionOf(child.terminal.write(Buffer.alloc(1 << 20)));
    // The kernel takes a little more as it moves its buffers along. A spin would never go quiet.
    for (let quiet = 0; quiet < 20;) {
      quiet = context.iteration() ? 0 : quiet + 1;
      await new Promise((resolve) => setTimeout(resolve, 1));
    }
    child.kill();
    await childExited(child);
    expect((await write).code).to.equal('EPIPE');
    context.dispose();
  });

  it('has its foreground job, and not the shell, get SIGWINCH and Ctrl-C', async () => {
    const { child, shown, type } = await startBash();
    await type(`sh -c 'trap "stty size" WINCH; echo job $$; while :; do sleep 0.02; done'\r`);
    await shown(/job \d+/);
    child.terminal.resize(120, 40);
    await shown(/40 120/);
    await type('\x03');
    await shown(/ready> /);
    await type('exit $?\r');
    await textOf(child.terminal);
    expect(child.status.code).to.equal(130);
  });

  it('has job control, and passes a hang-up on to its jobs', async () => {
    const { child, shown, type } = await startBash();
    await type(`sh -c 'echo job $$; exec sleep 60'\r`);
    const job = Number((await shown(/job (\d+)\r/))[1]);
    await type('\x1a');
    await shown(/Stopped[^]*ready> /);
    expect(stateOf(job)).to.equal('T');
    await type('bg\r');
    await until(() => stateOf(job) === 'S');
    await shown(/ready> /);
    const ended = childExited(job);
    await child.terminal.close();
    await Promise.all([ended, child.wait()]);
  });

  it("doesn't become our controlling terminal when we lead a session that has none", async () => {
    const main = async ({ spawn, Terminal }) => {
      const child = spawn(['cat'], { terminal: true });
      const [, slave] = Terminal.pair();
      await slave.configure({ raw: true }).write('x');
      await spawn(['true'], { stdin: slave.fd }).wait();
      const [, , , session, terminal] = /\) (.*)/
        .exec(require('node:fs').readFileSync('/proc/self/stat', 'utf8'))[1]
        .split(' ');
      console.log(Number(session) === process.pid, terminal);
      child.kill();
    };
    expect(await linesOf(main, { detached: true })).to.deep.equal(['true 0']);
  });

  it('has backspace erase the whole of a UTF-8 character', async () => {
    const child = spawn(['od', '-An', '-tx1'], { terminal: { echo: false } });
    await child.terminal.write('aé😀\x7f\x7fb\r\x04');
    expect((await textOf(child.terminal)).trim()).to.equal('61 62 0a');
  });

  it('is not hung up for closing its streams, and can open /dev/tty again', async () => {
    const child = sh('exec <&- >&- 2>&-; sleep 0.1; echo back >/dev/tty; exit 3');
    expect([await textOf(child.terminal), child.status.code]).to.deep.equal(['back\r\n', 3]);
  });

  it('can have pipes for its streams, and the terminal for a prompt', async () => {
    const script = 'printf "Word? " >/dev/tty; read word </dev/tty; echo "$word $(cat)"';
    const child = sh(script, { stdin: 'pipe', stdout: 'pipe', stderr: 'ignore' });
    const result = child.communicate({ input: 'piped' });
    await screenOf(child.terminal).shown(/Word\? /);
    await child.terminal.write('typed\r');
    expect(String((await result).stdout)).to.equal('typed piped\n');
  });

  it('leaves the terminal open for a job that outlives it', async () => {
    const child = sh('trap "" HUP; (read line <&3; echo "late $line") 3<&2 &', { terminal: { echo: false } });
    await child.wait();
    await child.terminal.write('line\r');
    expect(await textOf(child.terminal)).to.equal('late line\r\n');
  });

  it('refuses a bad terminal by name', () => {
    for (const terminal of ['xterm', null, 1, [], { cols: 80 }])
      expect(() => sh('true', { terminal })).to.throw(TypeError, 'terminal');
    expect(() => sh('true', { terminal: { rows: -1 } })).to.throw(RangeError, 'rows');
  });
});
