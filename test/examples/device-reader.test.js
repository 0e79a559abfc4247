// The device reader example, on FIFOs and pseudo-terminals.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { Terminal, writeFd } from 'gloop';
import { daemonEnvironment, startExample } from '../helpers/daemon.js';
import { canRun } from '../helpers/files.js';
import { stateOf, until } from '../helpers/io.js';
import { temporaryFolder } from '../helpers/process.js';
import { flagsOf } from '../helpers/terminals.js';

describe('the device reader example', () => {
  let path;
  beforeEach(() => (path = join(temporaryFolder(), 'device')));

  const start = (...args) => startExample('device-reader', args, { env: daemonEnvironment() });
  const makeFifo = (where) => execFileSync('mkfifo', [where]);
  const send = (text) =>
    fs.writeFileSync(path, text, { flag: fs.constants.O_WRONLY | fs.constants.O_NONBLOCK });

  it('waits for a FIFO, reads one writer after another, and follows it when it is made again or replaced', async () => {
    const reader = start(path);
    await reader.said('Waiting');
    makeFifo(path);
    await reader.said('Reading');
    for (const text of ['one\nt', 'wo\n', 'three\n']) send(text);
    fs.unlinkSync(path);
    await reader.said('it is gone');

    makeFifo(path);
    await reader.said('Reading', 2);
    send('four\n');
    makeFifo(`${path}.new`);
    fs.renameSync(`${path}.new`, path);
    await reader.said('Reading', 3);
    send('five\n');
    await reader.said('five');
    reader.child.kill();
    expect(await reader.ended).to.include({ code: 0, stdout: 'one\ntwo\nthree\nfour\nfive\n' });
  });

  it('reads a terminal device through a link, and outlives its being unplugged', async function () {
    if (!canRun('python3', '-c', 'import os; os.openpty()')) this.skip();
    const plugIn = `
import os, sys
master, slave = os.openpty()
os.symlink(os.ttyname(slave), sys.argv[1])
os.write(master, sys.argv[2].encode() + b'\\n')
sys.stdin.read()
os.unlink(sys.argv[1])`;
    const reader = start(path);
    for (const line of ['first', 'second']) {
      const device = spawn('python3', ['-c', plugIn, path, line], { stdio: ['pipe', 'inherit', 'inherit'] });
      await reader.said(`${line}\n`);
      device.stdin.end();
      await once(device, 'exit');
    }
    reader.child.kill('SIGINT');
    expect(await reader.ended).to.include({ code: 0, stdout: 'first\nsecond\n' });
  });

  it('prints an unfinished last line when the FIFO goes, and when it is stopped', async () => {
    makeFifo(path);
    const reader = start(path);
    await reader.said('Reading');
    send('one\ntw');
    fs.unlinkSync(path);
    await reader.said('tw\n');
    makeFifo(path);
    await reader.said('Reading', 2);
    send('three\nfo');
    await reader.said('three');
    reader.child.kill();
    expect(await reader.ended).to.include({ code: 0, stdout: 'one\ntw\nthree\nfo\n' });
  });

  it('sends nothing back to a terminal device, and puts its settings back', async () => {
    const [master, slave] = Terminal.pair();
    const reader = start(slave.path);
    await reader.said('Reading');
    await master.write('one\r\ntw');
    await reader.said('one');
    reader.child.kill();
    expect(await reader.ended).to.include({ code: 0, stdout: 'one\ntw\n' });
    expect(flagsOf(slave.path)).to.include.members(['echo', 'icanon']);
    await slave.write('ours');
    expect(String((await master.chunks().next()).value)).to.equal('ours');
    await Promise.all([master.close(), slave.close()]);
  });

  it('holds back its writers while its reader is stalled, and loses no line', async () => {
    makeFifo(path);
    const reader = start(path);
    await reader.said('Reading');
    reader.child.stdout.pause();
    const fd = fs.openSync(path, fs.constants.O_WRONLY | fs.constants.O_NONBLOCK);
    const line = `${'x'.repeat(4095)}\n`;
    const tryWrite = () => writeFd(fd, Buffer.from(line)) !== null;
    const isAsleep = () => stateOf(reader.child.pid) === 'S';
    let count = 0;
    while (count < 2000 && (tryWrite() || (await until(isAsleep), tryWrite()))) count++;
    reader.child.stdout.resume();
    await reader.said('x\n', count);
    fs.closeSync(fd);
    reader.child.kill();
    const { code, stdout } = await reader.ended;
    expect([code, stdout === line.repeat(count), count < 2000]).to.deep.equal([0, true, true]);
  });

  it('stops in order when its reader leaves', async () => {
    makeFifo(path);
    const reader = start(path);
    await reader.said('Reading');
    reader.child.stdout.destroy();
    await once(reader.child.stdout, 'close');
    send('one\ntwo\n');
    expect(await reader.ended).to.include({ code: 0, stderr: `Reading ${path}\nStopped\n` });
  });

  it('says why it does not read a regular file, and how to call it', async () => {
    fs.writeFileSync(path, 'text\n');
    const [reader, bare] = [start(path), start()];
    await reader.said('it is not a FIFO or a character device');
    reader.child.kill();
    expect(await reader.ended).to.include({ code: 0, stdout: '' });
    expect(await bare.ended).to.include({ code: 2, stderr: 'Usage: node main.js FIFO-OR-DEVICE\n' });
  });
});
