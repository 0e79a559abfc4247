// A child's input once it has carried a lot, and takes the faster way.
import { expect } from 'chai';
import { spawn } from 'gloop';
import { compileHelper } from '../helpers/compile.js';
import { checkForLeaks, rejectionOf, trackDescriptors } from '../helpers/io.js';
import { linesOf } from '../helpers/process.js';

describe("a child's input that has carried a lot", () => {
  checkForLeaks();

  /** Writes until the faster way is in use, which takes descriptors. */
  async function warmUp({ stdin }) {
    const opened = trackDescriptors();
    while (opened() === 0) await stdin.write(Buffer.alloc(1 << 20));
  }

  for (const [when, lacks] of [
    ['', ''],
    [', when splice() begins to fail', 'splice'],
  ]) {
    it(`gets every byte in order, from writes of all sizes whose buffer is used again${when}`, async () => {
      const main = async ({ spawn }) => {
        const { createHash, randomFillSync } = require('node:crypto');
        const child = spawn(['md5sum'], { stdin: 'pipe', stdout: 'pipe' });
        const hash = createHash('md5');
        const buffer = Buffer.alloc(5 << 20);
        for (let round = 0; round < 40; round++) {
          const bytes = randomFillSync(buffer.subarray(0, [buffer.length, 1, 300_001, 70_000][round % 4]));
          hash.update(bytes).update('mark');
          await Promise.all([child.stdin.write(bytes), child.stdin.write('mark')]);
        }
        await child.stdin.close();
        console.log((await child.stdout.lines().next()).value.startsWith(hash.digest('hex')));
      };
      const LD_PRELOAD = `${process.env.LD_PRELOAD ?? ''} ${compileHelper('lesser-system', { isLibrary: true })}`;
      expect(await linesOf(main, { env: { ...process.env, LD_PRELOAD, LACKS: lacks } })).to.deep.equal([
        'true',
      ]);
    });
  }

  it('rejects a queued write with EPIPE when the child dies, and leaves no descriptor', async () => {
    const child = spawn(['md5sum'], { stdin: 'pipe', stdout: 'ignore' });
    await warmUp(child);
    const written = rejectionOf(child.stdin.write(Buffer.alloc(64 << 20)));
    child.kill('SIGKILL');
    expect((await written).code).to.equal('EPIPE');
    await child.wait();
  });
});
