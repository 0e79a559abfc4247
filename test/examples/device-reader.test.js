import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { daemonEnvironment, startExample } from '../helpers/daemon.js';
import { canRun } from '../helpers/files.js';
import { temporaryFolder } from '../helpers/process.js';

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

  it('says why it does not read a regular file, and how to call it', async () => {
    fs.writeFileSync(path, 'text\n');
    const [reader, bare] = [start(path), start()];
    await reader.said('it is not a FIFO or a character device');
    reader.child.kill();
    expect(await reader.ended).to.include({ code: 0, stdout: '' });
    expect(await bare.ended).to.include({ code: 2, stderr: 'Usage: node main.js FIFO-OR-DEVICE\n' });
  });
});
