// gloop with programs that are not ours: busctl, gdbus, playerctl, python3-dbusmock and dbus-broker.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect } from 'chai';
import { closeFd, GObject, pipe, readFd, UnixServer, UnixSocket, writeFd } from 'gloop';
import { BusInterface, BusVariant } from 'gloop/dbus';
import { needs, useBus } from '../helpers/bus.js';
import { canRun } from '../helpers/files.js';
import { temporaryFolder } from '../helpers/process.js';
import { Counter, failure, NAME, next, PATH, serve, Tally, useConnections } from './fixtures.js';

describe('D-Bus with other programs', () => {
  const daemon = useBus();
  const connect = useConnections(daemon);
  const children = [];
  afterEach(() =>
    Promise.all(children.splice(0).map((child) => child.kill('SIGTERM') && once(child, 'exit'))),
  );
  const run = async (program, ...args) =>
    (await promisify(execFile)(program, args, { env: daemon.env })).stdout.trim();
  function start(program, args, options) {
    const child = spawn(program, args, { env: daemon.env, stdio: ['ignore', 'pipe', 'ignore'], ...options });
    let output = '';
    child.stdout.on('data', (text) => (output += text));
    children.push(child);
    return async (text) => {
      while (!output.includes(text)) await once(child.stdout, 'data');
      return output;
    };
  }

  async function startCounter(address) {
    const [bus, tally] = [await connect({}, address), Tally.new()];
    bus.exportManager('/org');
    bus.export(PATH, tally);
    await bus.ownName(NAME);
    return { bus, tally };
  }

  it('lets busctl call, read, set and explore a service', async function () {
    needs(this, 'systemd', 'busctl', '--version');
    const { bus } = await startCounter();
    const busctl = (...args) => run('busctl', `--address=${daemon.address}`, ...args);
    expect(await busctl('call', NAME, PATH, NAME, 'Add', 'i', '4')).to.equal('i 4');
    await busctl('set-property', NAME, PATH, NAME, 'Label', 's', 'visits');
    expect(await busctl('get-property', NAME, PATH, NAME, 'Total', 'Label')).to.equal('i 4\ns "visits"');
    expect((await failure(busctl('call', NAME, PATH, NAME, 'Reset'))).stderr).to.include('Not now');
    expect((await busctl('tree', '--list', NAME)).split('\n')).to.deep.equal([
      '/',
      '/org',
      '/org/example',
      PATH,
    ]);
    expect(await busctl('introspect', NAME, PATH)).to.match(
      /\.Label +property +s +"visits" +emits-change writable/,
    );
    expect(
      await busctl('call', NAME, '/org', 'org.freedesktop.DBus.ObjectManager', 'GetManagedObjects'),
    ).to.equal(`a{oa{sa{sv}}} 1 "${PATH}" 1 "${NAME}" 2 "Total" i 4 "Label" s "visits"`);
    const signature = 'a{qay}(xtd)vg';
    serve(bus, { methods: { Echo: { in: signature, out: signature } } }, { Echo: (...args) => args });
    const words = '1 76 2 2 21 -9223372036854775808 18446744073709551615 0.5 ab 1 true'.split(' ');
    expect(
      await busctl('--', 'call', NAME, '/test', 'org.example.Test', 'Echo', signature, ...words, 'a{sv}'),
    ).to.equal(`${signature} ${words.join(' ')} "a{sv}"`);
  });

  it('lets gdbus call, introspect and monitor a service', async function () {
    needs(this, 'libglib2.0-bin', 'gdbus', 'help');
    const { tally } = await startCounter();
    const target = ['--session', '--dest', NAME, '--object-path', PATH];
    const monitored = start('gdbus', ['monitor', ...target]);
    await monitored('is owned by');
    expect(await run('gdbus', 'call', ...target, '--method', `${NAME}.Add`, '4')).to.equal('(4,)');
    expect(await run('gdbus', 'introspect', ...target))
      .to.include('readonly i Total = 4;')
      .and.include('Overflowed(u arg_0)');
    // The monitor doesn't say when it has subscribed.
    const repeating = setInterval(() => (tally.Add(1), tally.emit('Overflowed', 7)), 10);
    await Promise.all(
      [`PropertiesChanged ('${NAME}', {'Total': <`, 'Overflowed (uint32 7,)'].map(monitored),
    ).finally(() => clearInterval(repeating));
  });

  it('lets playerctl drive a media player', async function () {
    needs(this, 'playerctl', 'playerctl', '--version');
    const Root = BusInterface.define('org.mpris.MediaPlayer2', { properties: { Identity: 's' } });
    const Player = BusInterface.define('org.mpris.MediaPlayer2.Player', {
      methods: { PlayPause: {}, Seek: { in: 'x' } },
      properties: {
        PlaybackStatus: 's',
        Metadata: 'a{sv}',
        Volume: { type: 'd', writable: true },
        Position: { type: 'x', emitsChanged: false },
        ...{ CanControl: 'b', CanPlay: 'b', CanPause: 'b', CanSeek: 'b' },
      },
      signals: { Seeked: 'x' },
    });
    class Radio extends GObject.with({ implements: [Root, Player] }) {
      PlayPause() {
        this.PlaybackStatus = this.PlaybackStatus === 'Playing' ? 'Paused' : 'Playing';
      }
      Seek(offset) {
        this.emit('Seeked', (this.Position += offset));
      }
    }
    const radio = Radio.new({
      PlaybackStatus: 'Paused',
      CanControl: true,
      CanPlay: true,
      CanPause: true,
      CanSeek: true,
    });
    radio.Metadata = {
      'xesam:title': 'Étude',
      'xesam:artist': ['Chopin'],
      'mpris:length': new BusVariant('x', 90_000_000n),
    };
    const bus = await connect();
    bus.export('/org/mpris/MediaPlayer2', radio);
    await bus.ownName('org.mpris.MediaPlayer2.radio');

    daemon.env.LC_ALL = 'C.UTF-8';
    const followed = start('playerctl', ['--follow', 'status']);
    await followed('Paused');
    for (const args of [['play-pause'], ['volume', '0.25'], ['position', '3+']])
      await run('playerctl', ...args);
    await followed('Playing');
    expect(radio.get('Volume', 'Position')).to.deep.equal({ Volume: 0.25, Position: 3_000_000n });
    expect(
      await run('playerctl', 'metadata', '--format', '{{artist}}: {{title}} {{duration(mpris:length)}}'),
    ).to.equal('Chopin: Étude 1:30');
  });

  describe('as a client of python3-dbusmock', () => {
    before(function () {
      needs(this, 'python3-dbusmock', '/usr/bin/python3', '-c', 'import dbusmock');
    });
    async function startMock(template, name, path) {
      const bus = await connect();
      const appeared = bus.signals({ member: 'NameOwnerChanged', args: [name, ''] });
      await bus.call({ destination: 'org.freedesktop.DBus', path: '/', member: 'GetId' });
      start('/usr/bin/python3', ['-m', 'dbusmock', '--template', template]);
      await appeared.next();
      const mock = (member, signature, ...body) =>
        bus.call({
          destination: name,
          path,
          interface: 'org.freedesktop.DBus.Mock',
          member,
          signature,
          body,
        });
      return { bus, mock };
    }

    it('takes an inhibitor from logind, which lasts until its descriptor is closed', async () => {
      const [name, path] = ['org.freedesktop.login1', '/org/freedesktop/login1'];
      const { bus, mock } = await startMock('logind', name, path);
      const Manager = BusInterface.define(`${name}.Manager`, {
        methods: { Inhibit: { in: 'ssss', out: 'h' }, ListInhibitors: { out: 'a(ssssuu)' } },
        signals: { PrepareForSleep: 'b' },
      });
      const manager = await bus.proxy(Manager, name, path);
      const inhibitor = ['sleep', 'gloop', 'Testing', 'delay'];
      const fd = await manager.Inhibit(...inhibitor);
      const sleeping = next(manager, 'PrepareForSleep');
      await mock('EmitSignal', 'sssav', Manager.interfaceName, 'PrepareForSleep', 'b', [true]);
      expect(await sleeping).to.deep.equal([true]);
      expect((await manager.ListInhibitors()).map((it) => it.slice(0, 4))).to.deep.equal([inhibitor]);
      closeFd(fd);
      while ((await manager.ListInhibitors()).length > 0);
    });

    it("follows UPower's battery, by introspection and by declaration", async () => {
      const [name, path] = ['org.freedesktop.UPower', '/org/freedesktop/UPower'];
      const { bus, mock } = await startMock('upower', name, path);
      await mock('AddDischargingBattery', 'ssdx', 'BAT0', 'Cell', 30, 1200n);
      const [device] = await (await bus.proxy(name, name, path)).EnumerateDevices();
      // The mock describes every property as a variant.
      expect(BusVariant.unpack((await bus.proxy(`${name}.Device`, name, device)).Model)).to.equal('Cell');
      const properties = { Model: 's', Percentage: 'd', TimeToEmpty: 'x' };
      const battery = await bus.proxy(BusInterface.define(`${name}.Device`, { properties }), name, device);
      expect(battery).to.include({ Model: 'Cell', Percentage: 30, TimeToEmpty: 1200n });
      const changed = next(battery, 'notify::Percentage');
      await mock('SetDeviceProperties', 'oa{sv}', device, { Percentage: new BusVariant('d', 29.5) });
      await changed;
      expect(battery.Percentage).to.equal(29.5);
    });
  });

  it('serves, follows and passes descriptors on dbus-broker', async function () {
    // Its launcher logs to the journal, so it gets a /run of its own, with a socket of ours as that.
    const unshare = ['--user', '--map-root-user', '--mount'];
    if (
      !canRun('dbus-broker-launch', '--version') ||
      !canRun('unshare', ...unshare, 'mount', '-t', 'tmpfs', 'run', '/run')
    ) {
      this.skip();
    }
    const folder = temporaryFolder();
    const journal = UnixSocket.bindDatagram(join(folder, 'journal'));
    const policy =
      '<allow user="*"/><allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/>';
    writeFileSync(
      join(folder, 'conf'),
      `<busconfig><policy context="default">${policy}</policy></busconfig>`,
    );
    const listener = UnixServer.listen(join(folder, 'bus'));
    const script = `mount -t tmpfs run /run && mkdir -p /run/systemd/journal && ln -s "$1/journal" /run/systemd/journal/socket &&
      LISTEN_PID=$$ LISTEN_FDS=1 exec dbus-broker-launch --scope user --config-file "$1/conf"`;
    start('unshare', [...unshare, 'sh', '-c', script, 'sh', folder], {
      stdio: ['ignore', 'pipe', 'ignore', listener.fd],
    });
    const [readEnd, writeEnd] = pipe();
    try {
      const address = `unix:path=${folder}/bus`;
      const client = await connect({}, address);
      const [counter, list] = [
        await client.proxy(Counter, NAME, PATH),
        await client.managedObjects(Counter, NAME, '/org'),
      ];
      const [{ bus }] = await Promise.all([startCounter(address), next(list, 'changed')]);
      expect([await counter.Add(2), counter.Total, list.getChild(0).Total]).to.deep.equal([2, 2, 2]);
      expect((await failure(counter.Reset())).code).to.equal('org.example.Error.Locked');

      const [fd] = await serve(bus, { methods: { Open: { out: 'h' } } }, { Open: () => writeEnd }).call(
        client,
        'Open',
      );
      writeFd(fd, Buffer.from('x'));
      closeFd(fd);
      expect(readFd(readEnd, Buffer.alloc(2))).to.equal(1);
      await Promise.all([bus.close(), next(counter, 'notify::nameOwner')]);
      expect(counter.nameOwner).to.equal(null);
    } finally {
      for (const fd of [readEnd, writeEnd]) closeFd(fd);
      await Promise.all([listener.close(), journal.destroy()]);
    }
  });
});
