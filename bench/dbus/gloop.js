// gloop's side of the cases for D-Bus.
import { GObject } from 'gloop';
import { Bus, BusInterface } from 'gloop/dbus';
import { NAME, PATH, startContender } from './work.js';

startContender({
  async connect() {
    const bus = await Bus.session();
    return (member, signature, body) =>
      bus.call({ destination: NAME, path: PATH, interface: NAME, member, signature, body });
  },
  first: (body) => body[0],

  async serve() {
    const Bench = BusInterface.define(NAME, { methods: { Echo: { in: 's', out: 's' } } });
    class Service extends GObject.with({ implements: [Bench] }) {
      Echo(text) {
        return text;
      }
    }
    const bus = await Bus.session();
    bus.export(PATH, Service.new());
    await bus.ownName(NAME);
  },
});
