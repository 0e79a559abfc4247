// Hand-overs and monitors when a system call fails.
import { expect } from 'chai';
import { daemonEnvironment } from '../helpers/daemon.js';
import { failingCalls } from '../helpers/failing-calls.js';
import { linesOf, temporaryFolder } from '../helpers/process.js';

describe('when a system call fails once', () => {
  async function handOver({ Daemon }, [call, code, skip]) {
    const saboteur = new (await import(process.env.SABOTEUR)).Saboteur();
    const first = Daemon.new({ id: 'test' });
    const ended = first.run([]);
    await require('node:events').once(first, 'activate');
    let launches = 0;
    first.on('activate', () => launches++);
    saboteur.arm(call, code, { skip });
    const outcome = await Daemon.new({ id: 'test' })
      .run([])
      .catch((error) => error.code);
    console.log(`${outcome} after ${launches} launches and ${saboteur.disarm()} failures`);
    first.quit();
    await ended;
  }

  for (const [rule, failure, outcome] of [
    ['a launch that could not be read is made again', ['read', 'ENOMEM', 0], '0 after 1'],
    ['an answer that could not be sent is sent later', ['send', 'ENOMEM', 1], '0 after 1'],
    ['a launch whose answer could not be read is not made again', ['read', 'ENOMEM', 2], 'ENOMEM after 1'],
    [
      'a peer that could not be identified is not called a stranger',
      ['getsockopt', 'EPERM', 0],
      'EPERM after 0',
    ],
  ]) {
    it(rule, async () => {
      const lines = await linesOf(handOver, { data: failure, env: failingCalls(daemonEnvironment()) });
      expect(lines).to.deep.equal([`${outcome} launches and 1 failures`]);
    });
  }

  it('a FileMonitor that could not be made leaves no source behind', async () => {
    const main = async ({ FileMonitor, MainContext }, path) => {
      const saboteur = new (await import(process.env.SABOTEUR)).Saboteur();
      for (const call of ['read', 'inotify_init1', 'inotify_add_watch', 'epoll_ctl']) {
        saboteur.arm(call, 'ENOMEM');
        try {
          FileMonitor.new({ path }).close();
        } catch (error) {
          if (error.code !== 'ENOMEM') throw error;
        }
      }
      console.log(MainContext.default().inspect().length);
    };
    expect(await linesOf(main, { data: temporaryFolder(), env: failingCalls() })).to.deep.equal(['0']);
  });
});
