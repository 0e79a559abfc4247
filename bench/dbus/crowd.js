// What a signal costs a connection that has many subscriptions or lists, of which it is for one.
import { GObject } from 'gloop';
import { Bus, BusInterface, BusVariant } from 'gloop/dbus';
import { CpuMeter, start } from '../contender/node.js';
import { NAME } from './work.js';

const Gauge = BusInterface.define(NAME, { properties: { Level: 'u' } });
class GaugeObject extends GObject.with({ implements: [Gauge] }) {}

/** Each sets up one of the crowd, and resolves to a function that makes a signal for it. */
const KINDS = {
  async subscriptions(bus, _service, index, onHeard) {
    await bus.subscribe({ interface: NAME, member: 'Done', args: [`job${index}`] }, onHeard);
    return () => ({ path: '/', interface: NAME, member: 'Done', signature: 's', body: [`job${index}`] });
  },

  async lists(bus, service, index, onHeard) {
    const path = `/list${index}/gauge`;
    service.exportManager(`/list${index}`);
    service.export(path, GaugeObject.new());
    const list = await bus.managedObjects(Gauge, service.uniqueName, `/list${index}`);
    list.getChild(0).on('notify::Level', onHeard);
    let level = 0;
    return () => ({
      path,
      interface: 'org.freedesktop.DBus.Properties',
      member: 'PropertiesChanged',
      signature: 'sa{sv}as',
      body: [NAME, { Level: new BusVariant('u', ++level) }, []],
    });
  },
};

start({
  async crowd({ kind, count, signals, batches }) {
    const [bus, service] = [await Bus.session(), await Bus.session()];
    let left, finish;
    const onHeard = () => --left === 0 && finish();
    const makers = [];
    while (makers.length < count) makers.push(await KINDS[kind](bus, service, makers.length, onHeard));

    const costs = [];
    for (let sent = 0; costs.length < 2 * batches;) {
      for (left = 0; left < signals; left++) service.emitSignal(makers[sent++ % count]());
      const meter = new CpuMeter().begin();
      await new Promise((resolve) => (finish = resolve));
      costs.push(meter.end(signals) / 1000);
    }
    return { us: costs.slice(batches).reduce((sum, cost) => sum + cost) / batches };
  },
});
