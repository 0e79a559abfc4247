// A daemon on a real terminal, which closes under it.
import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect } from 'chai';
import { daemonEnvironment } from '../helpers/daemon.js';
import { writeProgram } from '../helpers/process.js';

const TERMINAL = fileURLToPath(new URL('../helpers/closing-terminal.py', import.meta.url));

/** `main` gets gloop, its data and `say(line)`. The result is what it said, and then its exit code. */
async function onTerminal(role, main, data = null) {
  const say = "(line) => void require('fs').writeSync(9, `${line}\\n`)";
  const program = writeProgram(`(gloop, data) => (${main})(gloop, data, ${say})`, { data });
  const args = [TERMINAL, role, process.execPath, program];
  const { stdout } = await promisify(execFile)('python3', args, { env: daemonEnvironment() });
  return stdout.trim().split('\n');
}

describe('a Daemon whose terminal closes', () => {
  it('reloads on the SIGHUP and runs on, and can log in any way until it exits with its own code', async () => {
    const lines = await onTerminal('leader', async ({ Daemon, sleep }, _, say) => {
      const log = async () => {
        for (const name of ['log', 'error', 'log', 'error']) await sleep(1).then(() => console[name]('text'));
        process.stdout.write('text');
        require('fs').writeSync(1, 'text');
        require('child_process').execSync('echo text; echo text >&2', { stdio: 'inherit' });
      };
      const daemon = Daemon.new().on('activate', () => say('close'));
      daemon.on('reload', () => log().then(() => say('term'))).on('shutdown', log);
      daemon.addCleanup(() => (say('clean-up'), daemon.quit(7)));
      process.exitCode = await daemon.run();
      await log();
    });
    expect(lines).to.deep.equal(['close', 'term', 'clean-up', '7']);
  });

  for (const role of ['leader', 'background']) {
    it(`stops in order with stopWithTerminal, and does not reload, as the ${role}`, async () => {
      const lines = await onTerminal(role, async ({ Daemon }, _, say) => {
        const daemon = Daemon.new().on('activate', () => say('close'));
        for (const name of ['reload', 'shutdown']) daemon.on(name, () => (console.log(name), say(name)));
        process.exitCode = await daemon.run({ stopWithTerminal: true });
        // As a shell does, once it has had its own.
        process.kill(process.pid, 'SIGHUP');
      });
      expect(lines).to.deep.equal(['close', 'shutdown', '0']);
    });
  }

  it('still reloads with stopWithTerminal on a SIGHUP that leaves the terminal open', async () => {
    const lines = await onTerminal('leader', async ({ Daemon }, _, say) => {
      const daemon = Daemon.new().on('activate', () => process.kill(process.pid, 'SIGHUP'));
      daemon.on('reload', () => (say('reload'), daemon.quit(3)));
      process.exitCode = await daemon.run({ stopWithTerminal: true });
    });
    expect(lines).to.deep.equal(['reload', '3']);
  });

  it('survives a write, and an exit, that come before the loop has seen the hang-up', async () => {
    const lines = await onTerminal('background', ({ Daemon, poll, PollFD }, _, say) => {
      const daemon = Daemon.new().on('activate', () => {
        say('close');
        poll([new PollFD(1, 0)], -1);
        process.stdout.write('text', (error) => {
          say(error.code);
          process.nextTick(() => process.nextTick(() => process.exit(5)));
        });
      });
      daemon.run();
    });
    expect(lines).to.deep.equal(['close', 'EIO', '5']);
  });

  for (const when of ['before', 'during']) {
    it(`survives a readline, begun ${when} its run, that can't put the terminal back`, async () => {
      const main = async ({ Daemon }, when, say) => {
        const prompt = () => require('readline').createInterface(process.stdin, process.stdout);
        let input = when === 'before' ? prompt() : null;
        const daemon = Daemon.new().on('activate', () => ((input ??= prompt()), say('close')));
        daemon.addCleanup(() => (input.close(), say('clean-up')));
        process.exitCode = await daemon.run({ stopWithTerminal: true });
      };
      expect(await onTerminal('leader', main, when)).to.deep.equal(['close', 'clean-up', '0']);
    });
  }

  it('stops at once with stopWithTerminal if the terminal closed before its run', async () => {
    const lines = await onTerminal('background', async ({ Daemon, poll, PollFD }, _, say) => {
      say('close');
      poll([new PollFD(1, 0)], -1);
      const daemon = Daemon.new().on('startup', () => console.log('text'));
      process.exitCode = await daemon.on('shutdown', () => say('shutdown')).run({ stopWithTerminal: true });
    });
    expect(lines).to.deep.equal(['close', 'shutdown', '0']);
  });

  it("leaves the input blocking, and other errors of Node's streams fatal", async () => {
    const lines = await onTerminal('leader', async ({ Daemon }, _, say) => {
      await Daemon.new({ inactivityTimeout: 0 }).run();
      const { constants, readFileSync } = require('fs');
      const flags = parseInt(/flags:\s*(\d+)/.exec(readFileSync('/proc/self/fdinfo/0', 'utf8'))[1], 8);
      say(flags & constants.O_NONBLOCK);
      process.stdout.emit('error', Object.assign(new Error(), { code: 'EIO' }));
    });
    expect(lines).to.deep.equal(['0', '1']);
  });
});

describe('a Daemon on a terminal', () => {
  it('runs though the program has closed its input', async () => {
    const lines = await onTerminal('leader', async ({ Daemon }) => {
      const daemon = Daemon.new().on('activate', () => daemon.quit(3));
      require('fs').closeSync(0);
      process.exitCode = await daemon.run();
    });
    expect(lines).to.deep.equal(['3']);
  });

  it('is forced by a second Ctrl-C, however soon it comes', async () => {
    const lines = await onTerminal('leader', async ({ Daemon, TestClock }, _, say) => {
      new TestClock();
      const daemon = Daemon.new().on('activate', () => say('ctrl-c'));
      daemon.on('shutdown', () => new Promise(() => say('ctrl-c')));
      process.exitCode = await daemon.run();
    });
    expect(lines).to.deep.equal(['ctrl-c', 'ctrl-c', '130']);
  });
});
