// A notification server for the terminal: it prints what programs want to show. With no session bus it starts one.
//
//   node main.js
//   notify-send --wait --expire-time=2000 'Tea' 'is ready'
import { Daemon, GObject, timeoutAdd } from 'gloop';
import { Bus, BusError, BusInterface, BusVariant } from 'gloop/dbus';
import { sessionOrPrivateBus } from '../private-bus.js';

const NAME = 'org.freedesktop.Notifications';
const Reason = { EXPIRED: 1, CLOSED: 3 };
const URGENCIES = ['low', 'normal', 'critical'];
const DEFAULT_TIMEOUT = 5000;
const MOST_OPEN = 1000;

const Notifications = BusInterface.define(NAME, {
  methods: {
    Notify: { in: 'susssasa{sv}i', out: 'u' },
    CloseNotification: { in: 'u' },
    GetCapabilities: { out: 'as' },
    GetServerInformation: { out: 'ssss' },
  },
  signals: { NotificationClosed: 'uu', ActionInvoked: 'us' },
});

/** Other programs' text may neither steer the terminal nor start a line. */
const print = (line) => console.log(line.replace(/\p{Cc}+/gu, ' '));

class Server extends GObject.with({ implements: [Notifications] }) {
  /** For each open notification the timeout that will close it, or null. */
  #open = new Map();
  #lastId = 0;

  Notify(app, replacesId, _icon, summary, body, _actions, hints, timeout) {
    const isNew = !this.#open.has(replacesId);
    if (isNew && this.#open.size >= MOST_OPEN) {
      throw new BusError('org.freedesktop.DBus.Error.LimitsExceeded', 'Too many notifications are open');
    }
    const id = isNew ? ++this.#lastId : replacesId;
    const urgency = URGENCIES.find((_, level) => level === BusVariant.unpack(hints.urgency)) ?? 'normal';
    print(`#${id} [${urgency}] ${app || Bus.caller().name}: ${summary}${body && ` - ${body}`}`);

    const time = timeout >= 0 ? timeout : urgency === 'critical' ? 0 : DEFAULT_TIMEOUT;
    this.#open.get(id)?.destroy();
    this.#open.set(
      id,
      time === 0 ? null : timeoutAdd(time, () => this.#close(id, Reason.EXPIRED), { owner: this }),
    );
    return id;
  }

  CloseNotification(id) {
    if (!this.#open.has(id)) throw new BusError(`${NAME}.Error.NotFound`, `No notification ${id} is open`);
    this.#close(id, Reason.CLOSED);
  }

  GetCapabilities() {
    return ['body'];
  }

  GetServerInformation() {
    return ['notification-server', 'gloop', '1', '1.2'];
  }

  /** So that no program waits for ever. */
  closeAll() {
    for (const id of this.#open.keys()) this.#close(id, Reason.CLOSED);
  }

  #close(id, reason) {
    this.#open.get(id)?.destroy();
    this.#open.delete(id);
    print(`#${id} ${reason === Reason.EXPIRED ? 'expired' : 'closed'}`);
    this.emit('NotificationClosed', id, reason);
  }
}

const daemon = Daemon.new();
const server = Server.new();
process.stdout.on('error', () => daemon.quit());

daemon.on('startup', async () => {
  // A hint could carry a descriptor, which would be ours to close.
  const { bus, address } = await sessionOrPrivateBus(daemon, { descriptors: false });
  bus.export('/org/freedesktop/Notifications', server);
  await bus.serveDaemon(daemon, { name: NAME });
  // While it still has the name, or programs would not listen.
  daemon.stopSignal.addEventListener('abort', () => server.closeAll());
  if (address)
    console.error(
      `There is no session bus. To reach this one:\nexport DBUS_SESSION_BUS_ADDRESS='${address}'`,
    );
  console.error('Waiting for notifications');
});
daemon.on('shutdown', () => server.unref());

try {
  process.exitCode = await daemon.run({ stopWithTerminal: true });
} catch (error) {
  console.error(
    error.code === 'ERR_GLOOP_NAME_TAKEN' ? 'Another notification server is running' : error.message,
  );
  process.exitCode = 1;
}
