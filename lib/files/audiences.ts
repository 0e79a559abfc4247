// Who is told of the events of each inotify watch. Finding them takes no longer in a folder that has many monitors.
import type { Raw } from '../system/raw-names.js';
import type { InotifyEvent } from './event-queue.js';

/** The names in a folder that somebody needs to hear of, or null for all. Everybody hears of the folder itself. */
export type Interest = readonly Raw[] | null;

export interface Member {
  /** Members are told in this order. */
  readonly rank: number;
  readonly watches: Map<number, Interest>;
}

/** The keys for those who hear of all names, and for everybody. No entry of a folder has such a name. */
const [ALL_NAMES, ITSELF] = ['/', ''];

/** The members for each key. Most names have one, which needs no set. */
type Index<M> = Map<Raw, M | Set<M>>;

const keysOf = (interest: Interest): Raw[] => [ITSELF, ...(interest ?? [ALL_NAMES])];

export class Audiences<M extends Member> {
  /** A watch that has only ever had one member needs no index, which saves a tree one for each folder. */
  readonly #byWatch = new Map<number, M | Index<M>>();

  /** Adds a member to a watch, or changes its interest. */
  set(member: M, watch: number, interest: Interest): void {
    let audience = this.#byWatch.get(watch) ?? member;
    if (audience instanceof Map) {
      if (member.watches.has(watch)) this.delete(member, watch);
    } else if (audience !== member) {
      const first = audience;
      audience = new Map();
      addTo(audience, first, first.watches.get(watch) as Interest);
    }
    if (audience instanceof Map) addTo(audience, member, interest);
    this.#byWatch.set(watch, audience);
    member.watches.set(watch, interest);
  }

  /** Takes a member off one of its watches, and returns whether it was the last. */
  delete(member: M, watch: number): boolean {
    const audience = this.#byWatch.get(watch);
    if (audience instanceof Map) {
      for (const key of keysOf(member.watches.get(watch) as Interest)) {
        const members = audience.get(key)!;
        if (members instanceof Set) members.delete(member);
        if (!(members instanceof Set) || members.size === 0) audience.delete(key);
      }
    }
    member.watches.delete(watch);
    return !(audience instanceof Map && audience.size > 0) && this.#byWatch.delete(watch);
  }

  /** All who need to hear of an event, and maybe one who doesn't. */
  of({ watch, name, newName }: InotifyEvent): M[] {
    const audience = this.#byWatch.get(watch);
    if (!(audience instanceof Map)) return audience === undefined ? [] : [audience];
    const named = membersAt(audience, name);
    if (named.length <= 1 && newName === null && !audience.has(ALL_NAMES)) return named;
    const others = [ALL_NAMES, newName ?? name].flatMap((key) => membersAt(audience, key));
    return [...new Set([...named, ...others])].sort((a, b) => a.rank - b.rank);
  }
}

function membersAt<M>(audience: Index<M>, key: Raw): M[] {
  const members = audience.get(key);
  return members instanceof Set ? [...members] : members === undefined ? [] : [members];
}

function addTo<M>(audience: Index<M>, member: M, interest: Interest): void {
  for (const key of keysOf(interest)) {
    const members = audience.get(key);
    if (members instanceof Set) members.add(member);
    else audience.set(key, members === undefined ? member : new Set([members, member]));
  }
}
