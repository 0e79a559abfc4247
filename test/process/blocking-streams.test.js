// A child's standard streams are blocking, and ours don't become so for good.
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { constants, openSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { expect } from 'chai';
import { closeFd, pipe, setNonBlocking, socketPair, spawn, Terminal, writeFd } from 'gloop';
import { checkForLeaks, errorOf, textOf, until } from '../helpers/io.js';
import { linesOf, temporaryFolder, writeProgram } from '../helpers/process.js';

const { O_CREAT, O_NONBLOCK, O_RDONLY, O_WRONLY } = constants;

function isBlocking(fd, pid = 'self') {
  const [, flags] = /flags:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/fdinfo/${fd}`, 'utf8'));
  return (parseInt(flags, 8) & O_NONBLOCK) === 0;
}

function fifo() {
  const path = join(temporaryFolder(), 'fifo');
  execFileSync('mkfifo', [path]);
  return [openSync(path, O_RDONLY | O_NONBLOCK), openSync(path, O_WRONLY | O_NONBLOCK)];
}

describe("a non-blocking descriptor that becomes a child's standard stream", () => {
  let opened;
  afterEach(() => opened.forEach((each) => (typeof each === 'number' ? closeFd(each) : each.destroy())));
  checkForLeaks();
  const sleeper = (fd) => spawn(['sleep', '60'], { stdin: fd, stdout: fd });

  for (const [kind, open, index, isShared] of [
    ["a pipe's read end", pipe, 0, false],
    ["a pipe's write end", pipe, 1, false],
    ['a FIFO', fifo, 0, false],
    ["a pty's slave", () => Terminal.pair(), 1, false],
    ["a pty's master", () => Terminal.pair(), 0, true],
    ['a socket', socketPair, 0, true],
  ]) {
    it(`is blocking for the child, and for us ${isShared ? 'only until it ends' : 'never'}: ${kind}`, async () => {
      opened = open();
      const fd = opened[index].fd ?? opened[index];
      const child = sleeper(fd);
      const meanwhile = [isBlocking(0, child.pid), isBlocking(1, child.pid), isBlocking(fd)];
      await child.terminate();
      expect([...meanwhile, isBlocking(fd)]).to.deep.equal([true, true, isShared, false]);
    });
  }

  it('stays blocking until the last child that shares it has ended', async () => {
    opened = socketPair();
    const children = [sleeper(opened[0]), sleeper(opened[0])];
    await children[0].terminate();
    const meanwhile = isBlocking(0, children[1].pid);
    await children[1].terminate();
    expect([meanwhile, isBlocking(opened[0])]).to.deep.equal([true, false]);
  });

  it("is put back when the program can't start, and one that was blocking stays so", async () => {
    opened = socketPair();
    setNonBlocking(opened[1], false);
    expect(errorOf(() => spawn(['no-such-program'], { stdin: opened[0] })).code).to.equal('ENOENT');
    await sleeper(opened[1]).terminate();
    expect(opened.map((fd) => isBlocking(fd))).to.deep.equal([false, true]);
  });

  it("is not kept open by us, and its number's next owner is left alone", async () => {
    const [given, kept] = socketPair();
    const child = sleeper(given);
    closeFd(given);
    opened = [...socketPair(), kept];
    setNonBlocking(given, false);
    await child.terminate();
    expect([opened[0], isBlocking(given)]).to.deep.equal([given, true]);
    expect(errorOf(() => writeFd(kept, Buffer.of(0))).code).to.equal('EPIPE');
  });

  it('is put back when the child ends after its Worker', async () => {
    opened = socketPair();
    const worker = new Worker(
      `const { spawn } = require(${JSON.stringify(createRequire(import.meta.url).resolve('gloop'))});
       require('node:worker_threads').parentPort.postMessage(spawn(['sleep', '60'], { stdin: ${opened[0]} }).pid);`,
      { eval: true },
    );
    const [[pid]] = await Promise.all([once(worker, 'message'), once(worker, 'exit')]);
    const meanwhile = isBlocking(opened[0]);
    process.kill(pid);
    await until(() => !isBlocking(opened[0]));
    expect(meanwhile).to.equal(true);
  });

  it('keeps its position, as a file', async () => {
    const path = join(temporaryFolder(), 'file');
    opened = [openSync(path, O_WRONLY | O_CREAT | O_NONBLOCK)];
    for (const word of ['one', 'two']) await spawn(['echo', word], { stdout: opened[0] }).wait();
    expect(readFileSync(path, 'utf8')).to.equal('one\ntwo\n');
  });

  it('still shows its end to a child that polls it, as a FIFO whose writer has gone', async () => {
    const [reader, writer] = fifo();
    opened = [reader];
    closeFd(writer);
    const child = spawn(['bash', '-c', 'read -t 30; echo $?'], { stdin: reader, stdout: 'pipe' });
    expect(await textOf(child.stdout)).to.equal('1\n');
    await child.wait();
  });

  it('stays blocking for the child when Node sets process.stdout up later, on a pipe', async () => {
    opened = [];
    const program = writeProgram(({ spawn }) => {
      const child = spawn(['sleep', '60']);
      void process.stdout;
      for (const pid of [process.pid, child.pid]) {
        const [, flags] = /flags:(.*)/.exec(require('node:fs').readFileSync(`/proc/${pid}/fdinfo/1`, 'utf8'));
        console.log(parseInt(flags, 8) & 0o4000);
      }
      child.kill();
    });
    const { stdout } = await spawn([process.execPath, program], { stdout: 'pipe' }).communicate();
    expect(String(stdout)).to.equal(`${O_NONBLOCK}\n0\n`);
  });

  it('leaves process.stdout as Node set it up, after a spawn() with no options', async () => {
    opened = [];
    const lines = await linesOf(async ({ spawn }) => {
      const flags = () => /flags.*/.exec(require('node:fs').readFileSync('/proc/self/fdinfo/1', 'utf8'))[0];
      console.log('set up');
      const before = flags();
      await spawn(['true']).wait();
      console.log(parseInt(before.slice(6), 8) & 0o4000, flags() === before);
    });
    expect(lines).to.deep.equal(['set up', `${O_NONBLOCK} true`]);
  });
});
