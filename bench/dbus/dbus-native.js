// dbus-native's side of the cases for D-Bus.
import dbus from 'dbus-native';
import { NAME, PATH, startContender } from './work.js';

startContender({
  connect() {
    // Dictionaries as objects and variants with their types, as the others give them.
    const bus = dbus.sessionBus({ plainValues: true, variants: 'wrap' });
    return (member, signature, body) =>
      bus.invoke({ destination: NAME, path: PATH, interface: NAME, member, signature, body });
  },
  first: (result) => result,

  async serve() {
    const bus = dbus.sessionBus();
    bus.exportInterface({ Echo: (text) => text }, PATH, { name: NAME, methods: { Echo: ['s', 's'] } });
    await bus.requestName(NAME, 0);
  },
});
