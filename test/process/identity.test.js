// Who a child is, what it may use, and what it has used.
import { readdirSync, readFileSync } from 'node:fs';
import { expect } from 'chai';
import { spawn } from 'gloop';
import { canRun } from '../helpers/files.js';
import { checkForLeaks, collect, errorOf } from '../helpers/io.js';
import { linesOf, temporaryFolder } from '../helpers/process.js';
import { installCopy } from '../helpers/second-copy.js';

const OTHER = { uid: 61234, gid: 61235, cwd: '/' };

for (const tree of [false, true]) {
  describe(`a child's identity and limits${tree ? ', with tree' : ''}`, () => {
    checkForLeaks();

    async function printed(script, options) {
      const job = spawn(['sh', '-c', script], { stdout: 'pipe', tree, ...options });
      const { stdout } = await job.communicate();
      await job.terminate();
      return String(stdout).trim().split(/\s+/).join(' ');
    }

    /** Runs `main(spawn, tree)` in a Node that setpriv has started. */
    async function underSetpriv(flags, main) {
      const program = `(${main})(require(${JSON.stringify(installCopy({ forAnyone: true }))}).spawn, ${tree})`;
      const child = spawn(['setpriv', ...flags, process.execPath, '-e', program], { stdout: 'pipe' });
      return (await Promise.all([collect(child.stdout.lines()), child.wait()]))[0];
    }

    it('sets argv0, umask, nice and limits, for the child alone', async () => {
      const ours = () => [process.umask(), readFileSync('/proc/self/limits', 'utf8')];
      const before = ours();
      const limits = { nofile: [32, 64], core: 0, fsize: 2 ** 41, cpu: [1000, Infinity], as: undefined };
      const script = 'echo $0; umask; nice; ulimit -Sn; ulimit -Hn; ulimit -c; ulimit -f; ulimit -Ht';
      expect(await printed(script, { argv0: 'named', umask: 0o027, nice: 19, limits })).to.equal(
        `named 0027 19 32 64 0 ${2 ** 32} unlimited`,
      );
      expect(ours()).to.deep.equal(before);
    });

    it('names the limit that the kernel refuses', () => {
      const error = errorOf(() => spawn(['true'], { tree, limits: { core: 0, nofile: 2 ** 40 } }));
      expect(error).to.include({ code: 'EPERM', syscall: 'setrlimit' });
      expect(error.message).to.include("'limits.nofile'");
    });

    it('has its usage once it has ended, with a peak that is its own or null', async () => {
      const main = async ({ spawn }, tree) => {
        const ballast = Buffer.alloc(100e6, 1);
        const busy = 'import time; bytearray(b"x") * 400_000_000\nwhile time.process_time() < 0.1: pass';
        const [small, large] = [['true'], ['python3', '-c', busy]].map((argv) => spawn(argv, { tree }));
        const early = large.usage;
        await Promise.all([small.wait(), large.wait()]);
        console.log(JSON.stringify([early, small.usage, large.usage, ballast.length]));
      };
      const [early, small, large] = JSON.parse((await linesOf(main, { data: tree }))[0]);
      expect(early).to.equal(null);
      if (tree) expect(small.maxRss).to.be.within(1, 50e6);
      else expect(small.maxRss).to.equal(null);
      expect(large.maxRss).to.be.within(400e6, 600e6);
      expect(large.userTime + large.systemTime).to.be.within(90, 60_000);
    });

    describe('as root', () => {
      before(function () {
        if (process.geteuid() !== 0 || !canRun('setpriv', '--version')) this.skip();
      });

      it('changes every id, gives no groups unless asked, and leaves our threads as they were', async () => {
        const ids = (path) =>
          readFileSync(path, 'utf8')
            .match(/^(Uid|Gid|Groups).*/gm)
            .join();
        const before = ids('/proc/self/status');
        const script = 'grep -E "^(Uid|Gid|Groups|CapEff)" /proc/self/status';
        expect(await printed(script, { ...OTHER, groups: [7, 2 ** 31 + 1] })).to.match(
          /^Uid:( 61234){4} Gid:( 61235){4} Groups: 7 2147483649 CapEff: 0+$/,
        );
        for (const thread of readdirSync('/proc/self/task'))
          expect(ids(`/proc/self/task/${thread}/status`)).to.equal(before);
        const main = (spawn, tree) => spawn(['id', '-G'], { gid: 9, tree }).wait();
        expect(await underSetpriv(['--groups=4,5'], main)).to.deep.equal(['9']);
      });

      it('lets the child open its streams by name, on a terminal too', async () => {
        expect(await printed('cat /dev/stdin; echo out >/dev/stdout', { ...OTHER, stdin: 'pipe' })).to.equal(
          'out',
        );
        const job = spawn(['sh', '-c', 'echo out >/dev/stdout'], { ...OTHER, tree, terminal: true });
        expect(await collect(job.terminal.lines())).to.deep.equal(['out']);
        await job.terminate();
      });

      it("enters cwd with the child's rights", () => {
        expect(errorOf(() => spawn(['true'], { ...OTHER, tree, cwd: temporaryFolder() }))).to.include({
          code: 'EACCES',
          syscall: 'chdir',
        });
      });

      it('keeps parentDeathSignal across the change', async () => {
        const main = ({ spawn }, options) => void spawn(['sleep', '600'], options);
        // Its output ends only when the child has ended too.
        expect(await linesOf(main, { data: { ...OTHER, tree, parentDeathSignal: 'SIGTERM' } })).to.deep.equal(
          [],
        );
      });

      it('throws without the privilege, naming the option, and runs nothing', async () => {
        const main = (spawn, tree) => {
          for (const options of [{ uid: 7 }, { gid: 7 }, { groups: [7] }, { nice: -20 }]) {
            try {
              spawn(['echo', 'ran'], { ...options, tree });
            } catch ({ message }) {
              console.log(/^\w+|'\w+'/g[Symbol.match](message).slice(0, 2).join(' '));
            }
          }
        };
        const expected = ["EPERM 'uid'", "EPERM 'gid'", "EPERM 'groups'", "EACCES 'nice'"];
        for (const groups of ['--clear-groups', '--groups=4'])
          expect(
            await underSetpriv([groups, '--bounding-set=-setuid,-setgid,-sys_nice'], main),
          ).to.deep.equal(expected);
      });

      it('passes on no capability from a parent that is not root, which can still be dumped', async () => {
        const caps = '+setuid,+setgid,+dac_read_search';
        const flags = ['--reuid=61000', `--inh-caps=${caps}`, `--ambient-caps=${caps}`];
        const main = async (spawn, tree) => {
          const owner = () => require('fs').statSync('/proc/self/fd').uid;
          const before = owner();
          await spawn(['grep', 'CapEff', '/proc/self/status'], { uid: 7, tree }).wait();
          console.log(before, owner());
        };
        expect(await underSetpriv(flags, main)).to.deep.equal([`CapEff:\t${'0'.repeat(16)}`, '61000 61000']);
      });
    });
  });
}

describe("spawn()'s options for jobs", () => {
  it('are refused by name when they are wrong', () => {
    for (const [name, type, ...values] of [
      ['uid', RangeError, -1, 2 ** 32 - 1, 1.5],
      ['gid', TypeError, 'root', null],
      ['groups', TypeError, 1, ['wheel'], Array(1)],
      ['umask', RangeError, 0o1000],
      ['nice', RangeError, 20, -21],
      ['limits', TypeError, { nofiles: 1 }, { core: [1] }, { core: '0' }, new Map()],
      ['limits', RangeError, { core: -1 }, { core: [2, 1] }],
      ['argv0', TypeError, 1, 'a\0'],
      ['tree', TypeError, 1],
      ['timeout', RangeError, -1, NaN],
      ['grace', RangeError, -1],
      ['stopSignal', RangeError, 'TERM', 0],
      ['signal', TypeError, 'SIGTERM'],
      ['owner', TypeError, {}],
    ]) {
      for (const value of values) expect(() => spawn(['true'], { [name]: value })).to.throw(type, name);
    }
  });

  it("are named in the error for those of node:child_process's", () => {
    const ours = { detached: 'newSession', stdio: 'stdout', shell: "['sh', '-c'", killSignal: 'stopSignal' };
    for (const [theirs, name] of Object.entries(ours))
      expect(() => spawn(['true'], { [theirs]: true })).to.throw(TypeError, name);
  });
});
