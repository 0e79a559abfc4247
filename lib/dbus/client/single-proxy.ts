// A proxy that follows one object by itself.
import type { GObject } from '../../object/object.js';
import { isStandardError } from '../connection/bus-error.js';
import type { Description } from '../interface/description.js';
import { PROPERTIES } from '../interface/standard.js';
import type { Dictionary } from '../wire/values.js';
import type { BusVariant } from '../wire/variant.js';
import { type BusProxyOptions, Follower, type Mirror } from './follow.js';
import { isMissing, type Reading } from './reading.js';
import { Remote, type Target } from './remote.js';

/** One that reads its own properties. */
export class FollowedRemote extends Remote implements Mirror {
  load(reading: Reading, onLoaded: () => void): void {
    const descriptions = this.target.descriptions.filter(({ properties }) => properties.size > 0);
    const step = afterAll(descriptions.length, onLoaded);
    for (const description of descriptions) {
      reading.ask(
        this.message(PROPERTIES, 'GetAll', 's', [description.name]),
        'a{sv}',
        (variants: Dictionary<BusVariant>) => (this.replace(description, variants), step()),
        (refusal) => this.#loadEach(reading, description, refusal, step),
      );
    }
  }

  /** For a service that has refused `GetAll`. Until `Get` has given something, the object may just be missing. */
  #loadEach(reading: Reading, description: Description, refusal: Error, onLoaded: () => void): void {
    if (isStandardError(refusal, 'UnknownObject')) return reading.fail(refusal);
    const properties = [...description.properties.values()].filter(({ readable }) => readable);
    let isThere = false;
    // This is what GDBus says, to both calls, of an interface that an object lacks.
    const mayLackInterface = properties.length > 0 && isStandardError(refusal, 'InvalidArgs');
    const step = afterAll(properties.length, () =>
      mayLackInterface && !isThere ? reading.fail(refusal) : onLoaded(),
    );
    for (const property of properties) {
      const onValue = (variant: BusVariant): void => {
        isThere = true;
        this.update(description, { [property.name]: variant });
        step();
      };
      reading.ask(this.getter(description, property), 'v', onValue, (error) => {
        if (isMissing(error) && !isThere) return reading.fail(error);
        this.withdraw(property, error);
        step();
      });
    }
  }
}

/** Returns a function that calls `action` once it has itself been called `count` times. For 0 that is now. */
function afterAll(count: number, action: () => void): () => void {
  if (count === 0) action();
  return () => void (--count === 0 && action());
}

export async function openProxy(target: Target, options: BusProxyOptions): Promise<GObject> {
  const remote = new FollowedRemote(target);
  const follower = new Follower(target.connection, remote, options);
  follower.watch(remote.proxy);
  remote.onDispose = () => follower.close();
  await follower.start(target.busName, { path: target.path }, options.noAutoStart ?? false);
  return remote.proxy;
}
