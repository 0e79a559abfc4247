// Finding the matches that a signal meets, at a cost that doesn't grow with the number of those that it doesn't.
import { remove } from '../../base/arrays.js';
import type { DecodedMessage } from '../wire/message.js';
import { parseReceived, type WireType } from '../wire/signature.js';
import type { BusMatch } from './match.js';

const NAMED_FIELDS = ['sender', 'path', 'pathNamespace', 'interface', 'member', 'arg0Namespace'] as const;

/** What a condition is about. A number is the index of an argument. */
type Field = (typeof NAMED_FIELDS)[number] | number;

/** The conditions of a match are the steps from the root to its node. */
class Node<T> {
  /** Most nodes have only one of these two, so each is made when it is needed. */
  items: Set<T> | null = null;
  branches: Branch<T>[] | null = null;

  constructor(
    readonly branch: Branch<T> | null,
    readonly value: string,
  ) {}

  /** The node that is one condition further, made if need be. */
  grow(field: Field, value: string | null | undefined): Node<T> {
    if (typeof value !== 'string') return this;
    const branches = (this.branches ??= []);
    let branch = branches.find((it) => it.field === field);
    if (branch === undefined) branches.push((branch = { parent: this, field, children: new Map() }));
    if (!branch.children.has(value)) branch.children.set(value, new Node(branch, value));
    return branch.children.get(value)!;
  }

  /** Removes it if it has nothing left, and then likewise its ancestors. */
  prune(): void {
    if (this.branch === null || this.items?.size || this.branches?.length) return;
    const { parent, children } = this.branch;
    children.delete(this.value);
    if (children.size === 0) remove(parent.branches!, this.branch);
    parent.prune();
  }
}

/** The conditions on one field that may come next, by their values. */
interface Branch<T> {
  readonly parent: Node<T>;
  readonly field: Field;
  readonly children: Map<string, Node<T>>;
}

export class MatchIndex<T> {
  readonly #root = new Node<T>(null, '');
  /** The longest namespace so far. It bounds the work on a name or a path that a peer has made endless. */
  #longestNamespace = 0;

  /** `namesOf` gives the well-known names that a connection has. */
  constructor(private readonly namesOf: (sender: string) => Iterable<string>) {}

  /** Returns what takes the item out again, which is to be called once. */
  add(match: BusMatch, item: T): () => void {
    const { pathNamespace = '', arg0Namespace = '', args = [] } = match;
    this.#longestNamespace = Math.max(this.#longestNamespace, pathNamespace.length, arg0Namespace.length);
    const named = NAMED_FIELDS.reduce((node, field) => node.grow(field, match[field]), this.#root);
    const leaf = args.reduce((node, arg, index) => node.grow(index, arg), named);
    const items = (leaf.items ??= new Set()).add(item);
    return () => (items.delete(item), leaf.prune());
  }

  /** The items whose matches the signal meets, in no order. */
  find(signal: DecodedMessage): T[] {
    const found: T[] = [];
    this.#collect(this.#root, signal, found);
    return found;
  }

  #collect(node: Node<T> | undefined, signal: DecodedMessage, found: T[]): void {
    if (node === undefined) return;
    if (node.items !== null) for (const item of node.items) found.push(item);
    if (node.branches === null) return;
    for (const { field, children } of node.branches) {
      const value = valueOf(field, signal);
      if (value === undefined) continue;
      this.#collect(children.get(value), signal, found);
      if (field === 'sender' || field === 'pathNamespace' || field === 'arg0Namespace') {
        for (const other of this.#alsoMet(field, value)) this.#collect(children.get(other), signal, found);
      }
    }
  }

  /** The other conditions that a value meets: the names of a sender, or the namespaces around a path or a name. */
  #alsoMet(field: Field, value: string): Iterable<string> {
    if (field === 'sender') return this.namesOf(value);
    const separator = field === 'pathNamespace' ? '/' : '.';
    const all = separator === '/' && value !== '/' ? ['/'] : [];
    for (let end = 0; (end = value.indexOf(separator, end + 1)) > 0 && end <= this.#longestNamespace;) {
      all.push(value.slice(0, end));
    }
    return all;
  }
}

/** What a signal has in a field. An argument counts only if it is a string. */
function valueOf(field: Field, signal: DecodedMessage): string | undefined {
  if (field === 'pathNamespace') return signal.path;
  if (field === 'arg0Namespace') return valueOf(0, signal);
  if (typeof field === 'string') return signal[field];
  const types = parseReceived(signal.signature) as WireType[];
  return types.at(field)?.code === 's' ? (signal.body[field] as string | undefined) : undefined;
}
