// dbus-next's side of the cases for D-Bus.
import dbus from 'dbus-next';
import { NAME, PATH, startContender } from './work.js';

startContender({
  connect() {
    const bus = dbus.sessionBus();
    return (member, signature, body) =>
      bus.call(new dbus.Message({ destination: NAME, path: PATH, interface: NAME, member, signature, body }));
  },
  first: ({ body }) => body[0],

  async serve() {
    class Service extends dbus.interface.Interface {
      Echo(text) {
        return text;
      }
    }
    Service.configureMembers({ methods: { Echo: { inSignature: 's', outSignature: 's' } } });
    const bus = dbus.sessionBus();
    bus.export(PATH, new Service(NAME));
    await bus.requestName(NAME, 0);
  },
});
