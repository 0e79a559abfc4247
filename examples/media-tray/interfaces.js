// As much of MPRIS, StatusNotifierItem and dbusmenu as the tray icon needs.
import { BusDict, BusInterface } from 'gloop/dbus';

export const MediaPlayer = BusInterface.define('org.mpris.MediaPlayer2', { properties: { Identity: 's' } });

export const Player = BusInterface.define('org.mpris.MediaPlayer2.Player', {
  methods: { Play: {}, Pause: {} },
  properties: { PlaybackStatus: 's', Metadata: 'a{sv}' },
});

export const Metadata = BusDict.define({ 'xesam:title': 's' });

export const Watcher = BusInterface.define('org.kde.StatusNotifierWatcher', {
  methods: { RegisterStatusNotifierItem: { in: { service: 's' } } },
  // Some watchers take their name before they have their object. With a property to read, a proxy waits for both.
  properties: { ProtocolVersion: 'i' },
});

const POINT = { x: 'i', y: 'i' };

export const StatusNotifierItem = BusInterface.define('org.kde.StatusNotifierItem', {
  methods: { Activate: { in: POINT }, SecondaryActivate: { in: POINT } },
  properties: {
    Id: { type: 's', emitsChanged: 'const' },
    Category: { type: 's', emitsChanged: 'const' },
    Title: { type: 's', emitsChanged: 'const' },
    Menu: { type: 'o', emitsChanged: 'const' },
    ItemIsMenu: { type: 'b', emitsChanged: 'const' },
    // Trays hear of these through the signals below.
    Status: { type: 's', emitsChanged: false },
    IconName: { type: 's', emitsChanged: false },
  },
  signals: { NewIcon: '', NewStatus: { args: { status: 's' } } },
});

export const DBusMenu = BusInterface.define('com.canonical.dbusmenu', {
  methods: {
    GetLayout: {
      in: { parentId: 'i', depth: 'i', names: 'as' },
      out: { revision: 'u', layout: '(ia{sv}av)' },
    },
    GetGroupProperties: { in: { ids: 'ai', names: 'as' }, out: { properties: 'a(ia{sv})' } },
    Event: { in: { id: 'i', event: 's', data: 'v', timestamp: 'u' } },
    EventGroup: { in: { events: 'a(isvu)' }, out: { unknownIds: 'ai' } },
    AboutToShow: { in: { id: 'i' }, out: { needsUpdate: 'b' } },
    AboutToShowGroup: { in: { ids: 'ai' }, out: { needUpdates: 'ai', unknownIds: 'ai' } },
  },
  properties: { Version: 'u', Status: 's' },
  signals: { LayoutUpdated: { args: { revision: 'u', parentId: 'i' } } },
});

export const MenuItem = BusDict.define({
  type: 's',
  label: 's',
  enabled: 'b',
  'toggle-type': 's',
  'toggle-state': 'i',
  'children-display': 's',
});
