// The types of a service's options, of peers and monitors, and of launches.
import { Daemon, GObject, type IOChannel } from 'gloop';
import { Bus, BusInterface } from 'gloop/dbus';
import { same } from './same.js';

const Lamp = BusInterface.define('org.example.Lamp', {
  methods: { Blink: {} },
  properties: { Level: { type: 'u', writable: true }, Rooms: 'as' },
});
class Bulb extends GObject.with({ implements: [Lamp] }) {
  Blink(): void {}
}

const [near, far] = await Bus.pair({ timeout: 100 });
same<Bus>()(near);
const bulb = Bulb.new();

far.export('/', bulb, {
  async authorize(call) {
    same<string>()(call.interface);
    same<unknown[]>()(call.body);
    same<number>()((await call.credentials()).uid);
  },
  properties: {
    Level: { get: () => Promise.resolve(3), set: (value) => void same<number>()(value) },
    Rooms: { get: () => ['hall'] },
  },
});
// @ts-expect-error -- It refuses by throwing.
far.export('/', bulb, { authorize: () => Promise.resolve(false) });
// @ts-expect-error -- There is no such property.
far.export('/', bulb, { properties: { Levl: { get: () => 3 } } });
// @ts-expect-error -- A method is no property.
far.export('/', bulb, { properties: { Blink: {} } });
// @ts-expect-error -- The property is a number.
far.export('/', bulb, { properties: { Level: { get: () => Promise.resolve('high') } } });
// @ts-expect-error -- Likewise.
far.export('/', bulb, { properties: { Level: { set: (value: string) => void value } } });
// @ts-expect-error -- There is no such option.
far.export('/', bulb, { authorise: () => {} });

await Bus.connect('unix:path=/run/lamp', { peer: true });
// @ts-expect-error -- A session has a bus.
await Bus.session({ peer: true });
for await (const peer of Bus.listen('unix:path=/run/lamp', { allow: ({ uid }) => uid === 0 }))
  same<Bus>()(peer);
// @ts-expect-error -- The answer is needed at once.
Bus.listen('unix:path=/run/lamp', { allow: () => Promise.resolve(true) });

using monitor = await Bus.monitor('session', { type: 'call', member: 'Blink' });
for await (const message of monitor) {
  same<'call' | 'reply' | 'error' | 'signal'>()(message.type);
  same<string | undefined>()(message.member);
}
// @ts-expect-error -- That is its name in a match rule.
await Bus.monitor('session', { type: 'method_call' });
// @ts-expect-error -- Only a monitor sees other messages than signals.
near.signals({ type: 'call' });

const daemon = Daemon.new();
await far.serveDaemon(daemon, { name: 'org.example.Lamp', application: true });
// @ts-expect-error -- The name has an option of its own.
await far.serveDaemon(daemon, { application: 'org.example.Lamp' });
daemon.on('activate', ({ env, stdout, action, parameters }) => {
  same<Record<string, string>>()(env);
  same<IOChannel | null>()(stdout);
  same<string | null>()(action);
  same<unknown[]>()(parameters);
  // @ts-expect-error -- A launch may have no streams.
  void stdout.write('hello');
});
