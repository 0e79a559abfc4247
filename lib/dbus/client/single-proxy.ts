// A proxy that follows one object by itself.
import type { GObject } from '../../object/object.js';
import { PROPERTIES } from '../interface/standard.js';
import type { Dictionary } from '../wire/values.js';
import type { BusVariant } from '../wire/variant.js';
import { type BusProxyOptions, Follower, type Query } from './follow.js';
import { Remote, type Target } from './proxy.js';

class FollowedRemote extends Remote {
  queries(): Query[] {
    return this.target.descriptions
      .filter(({ properties }) => properties.size > 0)
      .map((description) => ({
        message: this.message(PROPERTIES, 'GetAll', 's', [description.name]),
        expects: 'a{sv}',
        apply: (variants) => this.update(description, variants as Dictionary<BusVariant>),
      }));
  }
}

export async function openProxy(target: Target, options: BusProxyOptions): Promise<GObject> {
  const remote = new FollowedRemote(target);
  const follower = new Follower(target.connection, remote, options);
  follower.watch(remote.proxy);
  remote.onDispose = () => follower.close();
  await follower.start(target.busName, { path: target.path }, options.noAutoStart ?? false);
  return remote.proxy;
}
