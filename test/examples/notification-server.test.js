// The notification server example, with notify-send as its client.
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect } from 'chai';
import { Bus } from 'gloop/dbus';
import { needs, useBus } from '../helpers/bus.js';
import { startExample } from '../helpers/daemon.js';

describe('the notification server example', () => {
  const daemon = useBus();
  before(function () {
    needs(this, 'libnotify-bin', 'notify-send', '--version');
  });
  const notify = async (env, ...args) => (await promisify(execFile)('notify-send', args, { env })).stdout;
  async function start(env) {
    const server = startExample('notification-server', [], { env });
    await server.said('Waiting for notifications');
    return server;
  }

  it('prints, replaces and expires notifications, and lets go of those who wait when it stops', async () => {
    const server = await start(daemon.env);
    expect(
      await notify(daemon.env, '-p', '-u', 'critical', '-a', 'Kettle', 'Tea', 'is\n\x1b[2Jready'),
    ).to.equal('1\n');
    await notify(daemon.env, '--wait', '-r', '1', '-t', '50', 'Cold');
    const waiting = notify(daemon.env, '--wait', '-t', '0', 'Stays');
    await server.said('Stays');
    server.child.kill('SIGTERM');
    const [{ code, stdout }] = await Promise.all([server.ended, waiting]);
    expect([code, ...stdout.trim().split('\n')]).to.deep.equal([
      0,
      '#1 [critical] Kettle: Tea - is [2Jready',
      '#1 [normal] notify-send: Cold',
      '#1 expired',
      '#2 [normal] notify-send: Stays',
      '#2 closed',
    ]);
  });

  it('starts a bus of its own where there is no session, and ends it', async () => {
    const env = { ...daemon.env, DBUS_SESSION_BUS_ADDRESS: `unix:path=${daemon.folder}/none` };
    const server = startExample('notification-server', [], { env });
    let said = '';
    server.child.stderr.on('data', (text) => (said += text));
    await server.said('Waiting for notifications');
    const [, address] = /ADDRESS='(.*)'/.exec(said);
    const bus = await Bus.connect(address);
    await notify({ ...env, DBUS_SESSION_BUS_ADDRESS: address }, 'Hello');
    server.child.kill('SIGTERM');
    expect(await server.ended)
      .to.include({ code: 0 })
      .and.have.property('stdout')
      .that.includes('Hello');
    expect((await bus.closed).code).to.include('Disconnected');
  });

  it('stops in order when its reader has left', async () => {
    const server = await start(daemon.env);
    server.child.stdout.destroy();
    await notify(daemon.env, 'Unread');
    expect((await server.ended).code).to.equal(0);
  });

  it('says so if another server has the name', async () => {
    const bus = await Bus.connect(daemon.address);
    await bus.ownName('org.freedesktop.Notifications');
    const ended = await startExample('notification-server', [], { env: daemon.env }).ended;
    await bus.close();
    expect(ended).to.include({ code: 1, stderr: 'Another notification server is running\n' });
  });
});
