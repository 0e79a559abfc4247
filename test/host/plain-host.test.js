// What is special to the host on plain Node-API. `npm run test:plain-host` runs the rest of the suite on it.
import { expect } from 'chai';
import { onPlainHost } from '../helpers/hosts.js';
import { linesOf, writeProgram } from '../helpers/process.js';
import { restOf } from '../helpers/ways.js';

describe('on a Node whose libuv is not recognized', () => {
  const lines = (main, data) => linesOf(main, { data, env: { ...process.env, ...onPlainHost } });

  it('gloop runs and sleeps with no handle of libuv, and runSync() says why it cannot serve Node', async () => {
    const main = `async ({ fdAdd, MainLoop, pipe, sleep }) => {
      try { new MainLoop().runSync(); } catch (error) { console.log(error.code, /recognize the libuv/.test(error.message)); }
      const watch = fdAdd(pipe()[0], 1, () => true);
      await sleep(1);
      console.log(await (${restOf})());
      process.report.excludeNetwork = true;
      console.log(process.report.getReport().libuv.filter(({ type }) => type === 'poll').length);
      watch.destroy();
    }`;
    expect(await lines(main)).to.deep.equal(['ERR_GLOOP_CANNOT_SERVE_NODE true', 'sleeps', '0']);
  });

  it("a Worker keeps a signal after the main thread's last source for it has gone", async () => {
    const worker = writeProgram(({ unixSignalAdd }) => {
      unixSignalAdd('SIGTERM', () => void console.log('heard'));
      require('node:worker_threads').parentPort.postMessage('ready');
    });
    const main = ({ unixSignalAdd }, path) => {
      const source = unixSignalAdd('SIGTERM', () => true);
      new (require('node:worker_threads').Worker)(path).once('message', () => {
        source.destroy();
        process.kill(process.pid, 'SIGTERM');
      });
    };
    expect(await lines(main, worker)).to.deep.equal(['heard']);
  });

  it("a watch leaves Node's child for Node to reap, however long Node is paused", async () => {
    const main = ({ childWatchAdd, MainLoop, timeoutAdd }) => {
      const child = require('node:child_process').spawn('sh', ['-c', 'exit 5']);
      child.on('exit', (code) => console.log('node', code));
      const loop = new MainLoop();
      childWatchAdd(
        child,
        (_, { code }) => (console.log('gloop', code), void timeoutAdd(400, () => loop.quit())),
      );
      loop.runSync({ serveNode: false });
    };
    expect(await lines(main)).to.deep.equal(['gloop 5', 'node 5']);
  });
});
