// The tray icon example, with a real StatusNotifier watcher, libdbusmenu as the menu's client, and mocks of players.
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { expect } from 'chai';
import { needsMock, startPlayer, useConnections, usePrograms } from '../dbus/fixtures.js';
import { needs, useBus } from '../helpers/bus.js';
import { startExample } from '../helpers/daemon.js';

const NAME = 'org.example.MediaTray';
const WATCHER = 'org.kde.StatusNotifierWatcher';

describe('the media tray example', () => {
  const daemon = useBus();
  const connect = useConnections(daemon);
  const start = usePrograms(daemon);
  let tray;
  before(function () {
    needsMock(this);
    needs(this, 'haskell-status-notifier-item-utils', 'status-notifier-watcher', '--help');
    needs(
      this,
      'gir1.2-dbusmenu-glib-0.4',
      '/usr/bin/python3',
      '-c',
      'import gi; gi.require_version("Dbusmenu", "0.4")',
    );
  });
  afterEach(() => (tray.child.kill('SIGTERM'), tray.ended));
  async function startTray() {
    tray = startExample('media-tray', [], { env: daemon.env });
    await tray.said('Waiting for a tray');
  }

  it('has a menu that follows the players, plays and pauses each, and quits', async () => {
    const bus = await connect();
    const vlc = await startPlayer(start, bus, 'vlc');
    await startTray();
    const client = fileURLToPath(new URL('../helpers/menu-client.py', import.meta.url));
    const menu = start('/usr/bin/python3', [client, NAME, '/Menu']);
    const click = (label) => menu.child.stdin.write(`${label}\n`);
    await menu.said('<VLC: Blue__Train | - | Quit>');
    const mpv = await startPlayer(start, bus, 'mpv');
    await menu.said('<MPV: Blue__Train | VLC: Blue__Train | - | Quit>');
    click('VLC: Blue__Train');
    await menu.said('<MPV: Blue__Train | [x] VLC: Blue__Train | - | Quit>');
    click('VLC: Blue__Train');
    await menu.said('<MPV: Blue__Train | VLC: Blue__Train | - | Quit>', 2);
    for (const { child } of [vlc, mpv]) child.kill('SIGKILL');
    await menu.said('<No players | - | Quit>');
    click('Quit');
    expect(await tray.ended).to.include({ code: 0, stderr: 'Waiting for a tray\n' });
  });

  it('registers with a watcher that starts late, and again when that restarts', async () => {
    const bus = await connect();
    await startTray();
    for (const times of [1, 2]) {
      const { child } = start('status-notifier-watcher');
      await tray.said('The icon is in the tray', times);
      const watcher = await bus.proxy(WATCHER, WATCHER, '/StatusNotifierWatcher');
      const { nameOwner } = await bus.proxy('org.kde.StatusNotifierItem', NAME, '/StatusNotifierItem');
      expect(watcher.RegisteredStatusNotifierItems).to.deep.equal([nameOwner]);
      watcher.unref();
      child.kill('SIGKILL');
      await once(child, 'exit');
    }
  });

  it('has an icon that shows whether a player plays, and that plays and pauses at a click', async () => {
    const bus = await connect();
    await startPlayer(start, bus, 'vlc');
    await startTray();
    start('status-notifier-watcher');
    await tray.said('The icon is in the tray');
    const icon = await bus.proxy('org.kde.StatusNotifierItem', NAME, '/StatusNotifierItem');
    expect(icon).to.include({ Status: 'Active', IconName: 'media-playback-pause', Menu: '/Menu' });
    for (const name of ['media-playback-start', 'media-playback-pause']) {
      await Promise.all([new Promise((resolve) => icon.once('NewIcon', resolve)), icon.Activate(0, 0)]);
      expect(await icon.getRemote('IconName')).to.equal(name);
    }
  });
});
