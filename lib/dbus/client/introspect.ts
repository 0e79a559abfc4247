// Learning an object's interfaces from the object itself.
import type { Connection } from '../connection/connection.js';
import { BusInterface } from '../interface/bus-interface.js';
import { readXml, type Selection } from '../interface/read-xml.js';
import { INTROSPECTABLE } from '../interface/standard.js';
import { MessageType } from '../wire/message.js';
import { OBJECT_PATH } from '../wire/valid-names.js';
import { type BusCallOptions, planCall } from './call-options.js';

/** What an object says of itself. */
export interface BusIntrospection {
  /** Its interfaces, by name. */
  readonly interfaces: Record<string, BusInterface>;
  /** The paths of the nodes just below it. */
  readonly children: string[];
}

/** An interface is a type for good, so the same declaration is made only once. */
const declared = new Map<string, BusInterface>();

/** @internal With `only`, the other interfaces are left out. */
export async function introspect(
  connection: Connection,
  destination: string,
  path: string,
  options: BusCallOptions | undefined,
  only?: Selection,
): Promise<BusIntrospection> {
  const plan = planCall(connection, 'introspect()', options, 's');
  if (options?.noReply) throw new TypeError("introspect() cannot have the option 'noReply'");
  const { flags } = plan;
  const message = {
    type: MessageType.CALL,
    flags,
    path,
    interface: INTROSPECTABLE,
    member: 'Introspect',
    destination,
  };
  const [xml] = await connection.call(message, plan);
  const { specs, children } = readXml(xml as string, only);
  const interfaces: Record<string, BusInterface> = {};
  for (const [name, spec] of specs) {
    const key = JSON.stringify([name, spec]);
    if (!declared.has(key)) declared.set(key, BusInterface.define(name, spec));
    interfaces[name] = declared.get(key)!;
  }
  const paths = children.map((child) => `${path === '/' ? '' : path}/${child}`);
  return { interfaces, children: paths.filter((it) => it !== path && OBJECT_PATH.test(it)) };
}
