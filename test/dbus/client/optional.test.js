// Properties and interfaces that come and go, and properties whose every value counts: on both sides, and with others' programs.
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect } from 'chai';
import { GObject, Param } from 'gloop';
import { BusInterface, BusVariant } from 'gloop/dbus';
import { needs, useBus } from '../../helpers/bus.js';
import {
  failure,
  needsMock,
  next,
  PROPERTIES,
  roundTrip,
  serve,
  startMock,
  until,
  useConnections,
  usePrograms,
} from '../fixtures.js';

const properties = {
  RSSI: { type: 'n', optional: true },
  Name: { type: 's', optional: true, writable: true },
  Tags: { type: 'as', optional: true, emitsChanged: false },
  Value: { type: 'ay', emitsChanged: 'each' },
  Button: { type: 'y', emitsChanged: 'each' },
  Level: 'y',
};

function record(object, name) {
  const values = [];
  object.on(`notify::${name}`, () => values.push(object[name]));
  return values;
}

describe('what a service may lack or repeat', () => {
  const daemon = useBus();
  const connect = useConnections(daemon);
  const start = usePrograms(daemon);
  async function setUp() {
    const [bus, client] = [await connect(), await connect()];
    const service = serve(bus, { properties });
    // The second trip is for a property that is read again.
    const settle = async () => (await roundTrip(client, bus), roundTrip(client, bus));
    return { bus, client, settle, object: service.object, proxy: await service.proxy(client) };
  }

  describe('an optional property', () => {
    it('is null on both sides while the service has none, and notifies as it comes and goes', async () => {
      const { object, proxy, settle } = await setUp();
      expect([object.RSSI, object.Name, proxy.RSSI, proxy.Name, proxy.Tags]).to.deep.equal(
        Array(5).fill(null),
      );
      const values = record(proxy, 'RSSI');
      for (const value of [0, null, -70]) {
        object.RSSI = value;
        await settle();
      }
      expect(values).to.deep.equal([0, null, -70]);
    });

    it('is null for getRemote() too, which updates the proxy', async () => {
      const { object, proxy } = await setUp();
      object.Tags = [];
      expect([await proxy.getRemote('Tags'), proxy.Tags]).to.deep.equal([[], []]);
      object.Tags = null;
      expect([await proxy.getRemote('Tags'), proxy.Tags]).to.deep.equal([null, null]);
    });

    it('takes no other wrong value, and no null from a client', async () => {
      const { object, proxy } = await setUp();
      expect(() => (object.RSSI = 40_000)).to.throw('null, or an integer from -32768 to 32767');
      expect(() => (object.Tags = [1])).to.throw('at [0], must be a string');
      expect(() => (object.Name = '\0')).to.throw('no NUL');
      expect((await failure(proxy.setRemote('Name', null))).message).to.include('must be a string');
      await proxy.setRemote('Name', 'a');
      expect(object.Name).to.equal('a');
    });

    it('binds to a plain property, as zero for null', async () => {
      const { object } = await setUp();
      const view = class extends GObject.with({ properties: { bars: Param.int() } }) {}.new();
      const values = record(view, 'bars');
      object.bindProperty('RSSI', view, 'bars');
      object.RSSI = -3;
      object.RSSI = null;
      expect(values).to.deep.equal([-3, 0]);
    });
  });

  describe("a property with emitsChanged: 'each'", () => {
    it('sends every assignment, in order, and notifies for every arrival', async () => {
      const { object, proxy, settle } = await setUp();
      const [packets, presses, levels] = ['Value', 'Button', 'Level'].map((it) => record(proxy, it));
      const sent = Array.from({ length: 300 }, (_, index) => Math.floor(index / 3));
      const buffer = Buffer.alloc(1);
      for (const number of sent)
        Object.assign(object, { Value: buffer.fill(number), Button: number, Level: 1 });
      await settle();
      expect([packets.map(([byte]) => byte), presses, levels]).to.deep.equal([sent, sent, [1]]);
    });

    it("does so through the class's own accessors, and not for a value that is only read", async () => {
      const bus = await connect();
      const Pad = BusInterface.define('org.example.Pad', { properties: { Button: properties.Button } });
      class Keypad extends GObject.with({ implements: [Pad] }) {
        get Button() {
          return 4;
        }
        set Button(_) {}
      }
      const keypad = Keypad.new();
      bus.export('/', keypad);
      const remote = await bus.proxy(Pad, bus.uniqueName, '/');
      const presses = record(remote, 'Button');
      keypad.Button = keypad.Button = 4;
      await remote.getRemote('Button');
      expect(presses).to.deep.equal([4, 4]);
    });
  });

  it('is as gdbus expects', async function () {
    needs(this, 'libglib2.0-bin', 'gdbus', 'help');
    const { bus, object } = await setUp();
    const where = ['--session', '--dest', bus.uniqueName, '--object-path', '/test'];
    const call = (member, ...args) =>
      promisify(execFile)(
        'gdbus',
        ['call', ...where, '--method', `${PROPERTIES}.${member}`, 'org.example.Test', ...args],
        { env: daemon.env },
      );
    expect((await call('GetAll')).stdout)
      .to.include('Level')
      .and.not.match(/RSSI|Name|Tags/);
    expect((await failure(call('Get', 'RSSI'))).stderr).to.include('UnknownProperty');
    const monitor = start('gdbus', ['monitor', ...where]);
    await monitor.said('is owned by');
    // It subscribes only after it has said that.
    const probe = setInterval(() => (object.Level = 1 - object.Level), 10);
    await monitor.said('Level').finally(() => clearInterval(probe));
    object.Button = object.Button = object.RSSI = 7;
    object.RSSI = null;
    expect((await monitor.said("['RSSI']")).match(/'Button': <byte 0x07>/g)).to.have.length(2);
  });

  describe('an optional interface', () => {
    const Device = BusInterface.define('org.bluez.Device1', {
      properties: {
        Alias: 's',
        RSSI: properties.RSSI,
        Handle: { type: 'q', optional: true },
        Value: properties.Value,
      },
    });
    const Battery = BusInterface.define('org.bluez.Battery1', { properties: { Percentage: 'y' } });
    const [DEVICE, BATTERY] = [Device.interfaceName, Battery.interfaceName];
    const make = (declared, values) => class extends GObject.with({ implements: [declared] }) {}.new(values);

    it('comes and goes while the proxy stays, and is not enough to be in the list', async () => {
      const [bus, client] = [await connect(), await connect()];
      const battery = bus.export('/a', make(Battery, { Percentage: 80 }));
      const list = await client.managedObjects(Device, bus.uniqueName, '/', { optional: [Battery, Device] });
      expect(list.nChildren).to.equal(0);
      const device = bus.export('/a', make(Device));
      await next(list, 'changed');
      const [proxy] = list;
      expect([proxy.interfaces, proxy.Percentage, proxy.RSSI]).to.deep.equal([[DEVICE, BATTERY], 80, null]);

      const seen = [];
      proxy.on('notify', ({ name }) => seen.push([name, proxy.interfaces.length, proxy.Percentage]));
      battery.close();
      bus.export('/a', make(Battery, { Percentage: 70 }));
      await roundTrip(client, bus);
      expect(seen).to.deep.equal([
        ['Percentage', 1, 0],
        ['interfaces', 1, 0],
        ['Percentage', 2, 70],
        ['interfaces', 2, 70],
      ]);

      device.close();
      bus.export('/a', make(Device));
      await roundTrip(client, bus);
      expect([proxy.nameOwner, list.getChild(0) === proxy, list.getChild(0).Percentage]).to.deep.equal([
        null,
        false,
        70,
      ]);
    });

    it('must be declared, and leave the name `interfaces` free', async () => {
      const bus = await connect();
      const Taken = BusInterface.define('org.example.Taken', { properties: { interfaces: 'as' } });
      const open = (options) => bus.managedObjects(Taken, bus.uniqueName, '/', options);
      expect((await open()).nChildren).to.equal(0);
      expect((await failure(open({ optional: [Battery] }))).message).to.include(
        "with { name: 'interfaces' }",
      );
      expect((await failure(open({ optional: [BATTERY] }))).message).to.include('BusInterface.define()');
      expect((await failure(open({ optional: Battery }))).message).to.include('an array');
    });

    it("follows python3-dbusmock's BlueZ, as its optional and repeated properties do", async function () {
      needsMock(this);
      const bus = await connect();
      const { call } = await startMock(start, bus, 'org.bluez', 'bluez5');
      await call('/', 'org.bluez.Mock.AddAdapter', 'ss', 'hci0', 'host');
      const list = await bus.managedObjects(Device, 'org.bluez', '/', { optional: [Battery] });
      const path = await call('/', 'org.bluez.Mock.AddDevice', 'sss', 'hci0', '11:22:33:44:55:66', 'Phone');
      await until(list, 'changed', () => list.nChildren > 0);
      const [phone] = list;
      expect([phone.interfaces, phone.RSSI, phone.Handle, await phone.getRemote('Handle')]).to.deep.equal([
        [DEVICE],
        -79,
        null,
        null,
      ]);

      const emit = (at, name, member, signature, ...values) =>
        call(
          at,
          'EmitSignal',
          'sssav',
          name,
          member,
          signature.join(''),
          values.map((it, index) => new BusVariant(signature[index], it)),
        );
      const changed = (name, values, gone = []) =>
        emit(path, PROPERTIES, 'PropertiesChanged', ['s', 'a{sv}', 'as'], name, values, gone);
      const Percentage = new BusVariant('y', 55);
      await changed(BATTERY, { Percentage });
      expect(phone.Percentage).to.equal(0);
      await emit('/', 'org.freedesktop.DBus.ObjectManager', 'InterfacesAdded', ['o', 'a{sa{sv}}'], path, {
        [BATTERY]: { Percentage },
      });
      expect([phone.interfaces, phone.Percentage]).to.deep.equal([[DEVICE, BATTERY], 55]);

      const packets = record(phone, 'Value');
      for (let n = 0; n < 2; n++) await changed(DEVICE, { Value: new BusVariant('ay', Buffer.from('a')) });
      expect(packets.join()).to.equal('a,a');
      await call(path, 'AddMethod', 'sssss', DEVICE, 'Fade', '', '', `del self.props["${DEVICE}"]["RSSI"]`);
      await call(path, `${DEVICE}.Fade`, '');
      await Promise.all([next(phone, 'notify::RSSI'), changed(DEVICE, {}, ['RSSI'])]);
      expect(phone.RSSI).to.equal(null);
    });
  });
});
