// org.freedesktop.Application, through which a desktop launches a program that is on the bus.
import type { DaemonLink, LaunchRequest } from '../../daemon/daemon-link.js';
import { GObject } from '../../object/object.js';
import { standardError } from '../connection/bus-error.js';
import type { Connection } from '../connection/connection.js';
import { BusInterface } from '../interface/bus-interface.js';
import { INTROSPECTABLE } from '../interface/standard.js';
import { type DecodedMessage, MessageType } from '../wire/message.js';
import type { Dictionary } from '../wire/values.js';
import { BusVariant } from '../wire/variant.js';
import type { Exports } from './exports.js';

const APPLICATION = 'org.freedesktop.Application';

/** The last argument of each is its platform data. */
const METHODS = {
  Activate: { in: 'a{sv}' },
  Open: { in: 'asa{sv}' },
  ActivateAction: { in: 'sava{sv}' },
} as const;

/** The keys of the platform data that a process would have had as variables. */
const VARIABLES = { 'activation-token': 'XDG_ACTIVATION_TOKEN', 'desktop-startup-id': 'DESKTOP_STARTUP_ID' };

type Member = keyof typeof METHODS;
type Answer = (member: Member, body: unknown[], request: Partial<LaunchRequest>) => Promise<void>;

let newApplication: ((answer: Answer) => GObject) | undefined;

/** Few programs need the class, so it is made on first use. */
function defineApplication(): (answer: Answer) => GObject {
  const Declared = BusInterface.define(APPLICATION, { methods: METHODS });
  class Application extends GObject.with({ implements: [Declared] }) {
    answer!: Answer;

    Activate(data: unknown): Promise<void> {
      return this.answer('Activate', [data], {});
    }

    Open(uris: string[], data: unknown): Promise<void> {
      return this.answer('Open', [uris, data], { args: uris });
    }

    ActivateAction(action: string, variants: BusVariant[], data: unknown): Promise<void> {
      const parameters = BusVariant.unpack(variants);
      return this.answer('ActivateAction', [action, variants, data], { action, parameters });
    }
  }
  return (answer) => Object.assign(Application.new(), { answer });
}

function pathOf(name: string): string {
  return `/${name.replaceAll('.', '/').replaceAll('-', '_')}`;
}

/**
 * Makes its calls the daemon's launches, until the result is called. `leave` gives up the name, so that a call that the
 * daemon is too late for can be passed on.
 */
export function exportApplication(
  connection: Connection,
  exports: Exports,
  link: DaemonLink,
  name: string,
  leave: (() => Promise<void>) | null,
): () => void {
  const path = pathOf(name);
  const answer: Answer = async (member, body, request) => {
    const env = variablesOf(body.at(-1) as Dictionary<BusVariant>);
    const outcome = await link.launch({ args: [], action: null, parameters: [], env, ...request });
    if (outcome?.exitCode === 0) return;
    if (outcome !== null)
      throw standardError('Failed', outcome.message || `The launch of ${name} has failed`);
    // One that has never got through `startup` would have the bus start it without end.
    if (leave === null || !link.hasServed) throw standardError('Failed', `${name} is stopping`);
    await leave();
    const call = { path, interface: APPLICATION, member, signature: METHODS[member].in, body };
    await connection.call({ type: MessageType.CALL, destination: name, ...call }, { dropsFds: true });
  };
  return exports.add(path, (newApplication ??= defineApplication())(answer), { dropsFds: true });
}

/**
 * Whether a call that was waiting for the name shows that the bus has started this process as an application. gdbus
 * introspects before it calls. A person's launch may get the name ahead of the one that the bus or systemd has started.
 */
export function isStartedAsApplication(name: string, call: DecodedMessage): boolean {
  const { DBUS_STARTER_ADDRESS, INVOCATION_ID } = process.env;
  if (!DBUS_STARTER_ADDRESS && !INVOCATION_ID) return false;
  if (call.path !== pathOf(name)) return false;
  if (call.interface === undefined) return Object.hasOwn(METHODS, call.member!);
  return call.interface === APPLICATION || call.interface === INTROSPECTABLE;
}

function variablesOf(data: Dictionary<BusVariant>): Record<string, string> {
  const env: Record<string, string> = {};
  for (const [key, variable] of Object.entries(VARIABLES)) {
    if (data[key]?.signature === 's') env[variable] = data[key].value as string;
  }
  return env;
}
