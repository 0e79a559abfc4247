// What importing `gloop` and `gloop/dbus` loads and needs.
import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { useBus } from '../helpers/bus.js';
import { linesOf } from '../helpers/process.js';
import { installCopy } from '../helpers/second-copy.js';

describe('gloop/dbus', () => {
  const daemon = useBus();

  it('is not loaded by gloop', async () => {
    const main = () => {
      const isLoaded = () => {
        const session = new (require('node:inspector').Session)();
        const files = [];
        session.connect();
        session.on(
          'Debugger.scriptParsed',
          ({ params: { url } }) => url.startsWith('file:') && files.push(new URL(url)),
        );
        session.post('Debugger.enable');
        session.disconnect();
        return files.some((file) => /AUTH[ ]EXTERNAL/.test(require('node:fs').readFileSync(file, 'utf8')));
      };
      console.log(isLoaded());
      require('gloop/dbus');
      console.log(isLoaded());
    };
    expect(await linesOf(main)).to.deep.equal(['false', 'true']);
  });

  it('imports none of the code of daemons, files, processes, terminals or channels', () => {
    const dist = new URL('../../dist/', import.meta.url);
    const modules = new Set([`${dist}dbus.js`]);
    for (const url of modules) {
      for (const [, path] of readFileSync(new URL(url), 'utf8').matchAll(
        /^(?:import|export)\b.*'(\.[^']+)';$/gm,
      ))
        modules.add(new URL(path, url).href);
    }
    const paths = Array.from(modules, (url) => url.slice(dist.href.length));
    expect(paths.filter((path) => /^(daemon|files|process|terminal|channel)\//.test(path))).to.have.members([
      'channel/descriptors.js',
      'daemon/daemon-link.js',
    ]);
  });

  it('is the same copy if a running daemon requires it through a link, with pipes for its streams', async () => {
    const main = async ({ Daemon }) => {
      const daemon = Daemon.new({ inactivityTimeout: 0 });
      daemon.on('startup', () => console.log(require.resolve('gloop/dbus').includes('node_modules/gloop')));
      await daemon.run();
    };
    expect(await linesOf(main)).to.deep.equal(['false']);
  });

  it("says that a BusError or a BusVariant is another copy's", async () => {
    const main = async ({ GObject }, { address, path }) => {
      const { Bus, BusInterface, BusVariant } = require('gloop/dbus');
      const other = require(path);
      const show = ({ message }) => console.log(message);
      const Door = BusInterface.define('org.example.Door', { methods: { Open: {} } });
      class Locked extends GObject.with({ implements: [Door] }) {
        Open() {
          throw new other.BusError('org.example.Error.Locked');
        }
      }
      const bus = await Bus.connect(address, { onError: show });
      bus.export('/door', Locked.new());
      const door = await bus.proxy(Door, bus.uniqueName, '/door');
      await door.Open().catch(() => {});
      await bus.close();
      try {
        BusVariant.unpack([new other.BusVariant('i', 1)]);
      } catch (error) {
        show(error);
      }
    };
    const path = installCopy().replace(/\.cjs$/, '-dbus.cjs');
    const [error, variant] = await linesOf(main, { data: { address: daemon.address, path } });
    expect(error).to.include('BusError from another copy of gloop');
    expect(variant).to.include('BusVariant from another copy of gloop');
  });

  it('needs no eval, and none of the timers that tests fake', async () => {
    const main = async () => {
      for (const name of ['setTimeout', 'setInterval', 'setImmediate', 'queueMicrotask'])
        globalThis[name] = () => {};
      const bus = await require('gloop/dbus').Bus.session();
      const theBus = await bus.proxy('org.freedesktop.DBus', 'org.freedesktop.DBus', '/org/freedesktop/DBus');
      console.log((await theBus.ListNames()).includes(bus.uniqueName), theBus.Interfaces.length > 0);
      await bus.close();
    };
    const nodeArgs = ['--disallow-code-generation-from-strings'];
    expect(await linesOf(main, { env: daemon.env, nodeArgs })).to.deep.equal(['true true']);
  });
});
