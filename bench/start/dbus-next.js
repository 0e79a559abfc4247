// A small service, on dbus-next.
import dbus from 'dbus-next';

class Service extends dbus.interface.Interface {
  Echo(text) {
    return text;
  }
}
Service.configureMembers({ methods: { Echo: { inSignature: 's', outSignature: 's' } } });
const bus = dbus.sessionBus();
bus.export('/echo', new Service('org.example.Echo'));
await bus.requestName('org.example.Echo', 0);
console.log('ready');
