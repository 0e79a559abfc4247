// A small service, on gloop.
import { GObject } from 'gloop/object';
import { Bus, BusInterface } from 'gloop/dbus';

const Echo = BusInterface.define('org.example.Echo', { methods: { Echo: { in: 's', out: 's' } } });
class Service extends GObject.with({ implements: [Echo] }) {
  Echo(text) {
    return text;
  }
}
const bus = await Bus.session();
bus.export('/echo', Service.new());
await bus.ownName('org.example.Echo');
console.log('ready');
