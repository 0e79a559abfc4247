// A list of proxies that is sorted by a string, and that only its mirror changes.
import { checkString } from '../../base/checks.js';
import { finish } from '../../base/cleanup.js';
import { AbstractSortedList } from '../../model/sorted-list.js';
import type { GObject } from '../../object/object.js';
import type { Follower } from './follow.js';
import type { Target } from './remote.js';

/** What feeds a list. */
interface Feeder {
  readonly target: Target;
  readonly follower: Follower;
}

/** What is not for programs is static, so that a list doesn't show it. */
export class KeyedProxies extends AbstractSortedList<string, GObject> {
  static readonly typeName: string = 'GloopBusKeyedProxies';
  #mirror!: Feeder;
  #keyName = '';
  #isDisposed = false;
  /** The first is under way. Each has its proxies by key. */
  readonly #merges: [mode: string, proxies: Map<string, GObject>][] = [];

  /** `keyName` says what the keys are, for errors. */
  static attach<T extends KeyedProxies>(list: T, mirror: Feeder, keyName: string): T {
    list.#mirror = mirror;
    list.#keyName = keyName;
    return list;
  }

  static mirrorOf(list: KeyedProxies): Feeder {
    return list.#mirror;
  }

  /** A handler of `changed` may close the bus or run the loop, so a merge may have to wait for the one before it. */
  static change(list: KeyedProxies, mode: string, proxies: Map<string, GObject>): void {
    const merges = list.#merges;
    if (merges.push([mode, proxies]) > 1) return;
    for (; merges.length > 0; merges.shift()) {
      const [[letter, byKey]] = merges;
      list.#mirror.target.connection.transport.protect(
        () => list.#isDisposed || list.merge(letter, [...byKey.keys()].sort()),
      );
    }
  }

  protected compare(a: string, b: string): number {
    checkString(this.#keyName, a);
    checkString(this.#keyName, b);
    return a < b ? -1 : a > b ? 1 : 0;
  }

  protected createItem(_index: number, key: string): { key: string; value: GObject } {
    return { key, value: this.#merges[0][1].get(key)! };
  }

  protected override dispose(): void {
    this.#isDisposed = true;
    finish([() => this.#mirror.follower.close(), () => super.dispose()]);
  }
}
