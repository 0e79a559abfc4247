// A tray icon with a menu of the media players that are running. A click on one plays or pauses it, and a click on the
// icon pauses them all, or plays the last that played. With no session bus it starts one.
//
//   node main.js
import { Daemon, GObject } from 'gloop';
import { sessionOrPrivateBus } from '../private-bus.js';
import { MediaPlayer, Metadata, Player, StatusNotifierItem, Watcher } from './interfaces.js';
import { Menu } from './menu.js';

const daemon = Daemon.new({ id: 'org.example.MediaTray' });

const isPlaying = (player) => player.PlaybackStatus === 'Playing';

function toggle(player) {
  const call = isPlaying(player) ? player.Pause() : player.Play();
  call.catch((error) => console.error(`${player.busName} did not obey: ${error.code}`));
}

function menuItem(player) {
  const name = player.Identity || player.busName;
  const title = Metadata.unpack(player.Metadata)['xesam:title'];
  return {
    // One underscore would mark an access key.
    label: (title ? `${name}: ${title}` : name).replaceAll('_', '__'),
    'toggle-type': 'checkmark',
    'toggle-state': isPlaying(player) ? 1 : 0,
    onClick: () => toggle(player),
  };
}

class Icon extends GObject.with({ implements: [StatusNotifierItem] }) {
  #players = [];
  #lastPlayed = null;

  show(players) {
    const playing = players.find(isPlaying);
    this.#players = players;
    this.#lastPlayed = playing ?? players.find((it) => it === this.#lastPlayed) ?? players[0];
    this.IconName = playing ? 'media-playback-start' : 'media-playback-pause';
    this.Status = players.length > 0 ? 'Active' : 'Passive';
  }

  Activate() {
    const playing = this.#players.filter(isPlaying);
    if (playing.length > 0) playing.forEach(toggle);
    else if (this.#lastPlayed) toggle(this.#lastPlayed);
  }

  SecondaryActivate() {
    this.Activate();
  }
}

/** Calls `update` with the players, now and whenever one comes, goes or changes. */
async function followPlayers(bus, update) {
  const list = await bus.services([MediaPlayer, Player], 'org.mpris.MediaPlayer2', '/org/mpris/MediaPlayer2');
  const refresh = () => update([...list]);
  const hear = (position, count) => {
    for (let index = position; index < position + count; index++) list.getChild(index).on('notify', refresh);
    refresh();
  };
  list.on('changed', (position, _removed, inserted) => hear(position, inserted));
  hear(0, list.nChildren);
}

/** A tray that starts late, or starts again, has to be told again. */
async function register(bus) {
  const watcher = await bus.proxy(Watcher, Watcher.interfaceName, '/StatusNotifierWatcher');
  const tell = () => {
    if (daemon.stopSignal.aborted) return;
    if (watcher.nameOwner === null) return console.error('Waiting for a tray');
    watcher.RegisterStatusNotifierItem(bus.uniqueName).then(
      () => console.error('The icon is in the tray'),
      (error) => console.error(`The tray refused the icon: ${error.code}`),
    );
  };
  watcher.on('notify::nameOwner', tell);
  tell();
}

daemon.on('startup', async () => {
  // An event's data could carry a descriptor, which would be ours to close.
  const { bus, address } = await sessionOrPrivateBus(daemon, { descriptors: false });
  if (address)
    console.error(
      `There is no session bus. To reach this one:\nexport DBUS_SESSION_BUS_ADDRESS='${address}'`,
    );

  const menu = Menu.new({ Version: 3, Status: 'normal' });
  const icon = Icon.new({
    Id: 'media-tray',
    Title: 'Media players',
    Category: 'ApplicationStatus',
    Menu: '/Menu',
  });
  icon.on('notify::IconName', () => icon.emit('NewIcon'));
  icon.on('notify::Status', () => icon.emit('NewStatus', icon.Status));
  await followPlayers(bus, (players) => {
    icon.show(players);
    menu.show([
      ...(players.length > 0 ? players.map(menuItem) : [{ label: 'No players', enabled: false }]),
      { type: 'separator' },
      { label: 'Quit', onClick: () => daemon.quit() },
    ]);
  });
  bus.export('/Menu', menu);
  bus.export('/StatusNotifierItem', icon);
  await register(bus);
  await bus.serveDaemon(daemon);
});
daemon.on('activate', ({ isRemote }) => isRemote && console.error('A second launch found this one running'));

try {
  process.exitCode = await daemon.run({ stopWithTerminal: true });
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
