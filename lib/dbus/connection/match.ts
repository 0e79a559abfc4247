// Which signals a subscription is for: as the bus is told it, and as it is checked on arrival.
import { checkOptions } from '../../base/checks.js';
import { mustBe } from '../../base/errors.js';
import { checkValue } from '../wire/encode.js';
import type { DecodedMessage } from '../wire/message.js';
import {
  BUS_NAME,
  checkName,
  INTERFACE_NAME,
  isWithin,
  MEMBER_NAME,
  OBJECT_PATH,
} from '../wire/valid-names.js';
import { parseReceived, type WireType } from '../wire/signature.js';

/** Picks out the signals that meet all the given conditions. */
export interface BusMatch {
  /** They come from the connection that has this name at the time. */
  sender?: string;
  /** They come from this object. */
  path?: string;
  /** They come from this object, or from one below it. It can't be given with `path`. */
  pathNamespace?: string;
  /** They are of this interface. */
  interface?: string;
  /** They have this name. */
  member?: string;
  /** Their first arguments are these strings. Null stands for any argument. */
  args?: readonly (string | null)[];
  /** Their first argument is this dotted name, or one below it. */
  arg0Namespace?: string;
}

const NAME_KINDS = {
  sender: BUS_NAME,
  path: OBJECT_PATH,
  pathNamespace: OBJECT_PATH,
  interface: INTERFACE_NAME,
  member: MEMBER_NAME,
  arg0Namespace: {
    expects: "the start of a dotted name, such as 'org.example'",
    test: (text: string) => !text.startsWith(':') && BUS_NAME.test(text.includes('.') ? text : `${text}.x`),
  },
};

const MOST_ARGS = 64;

/** @internal A copy of a match that a user gave. */
export function checkMatch(given: BusMatch): BusMatch {
  const kinds = Object.fromEntries(Object.keys(NAME_KINDS).map((key) => [key, 'any' as const]));
  const match = { ...checkOptions('a match', given, { ...kinds, args: 'array' }) };
  for (const [key, kind] of Object.entries(NAME_KINDS)) {
    const value = match[key as keyof BusMatch];
    if (value !== undefined) checkName(`Option '${key}' of a match`, kind, value);
  }
  const { args = [] } = match;
  if (args.length > MOST_ARGS)
    throw mustBe("Option 'args' of a match", `${MOST_ARGS} long at most`, args.length);
  match.args = Array.from(args, (arg, index) => {
    if (arg !== null) checkValue(`Option 'args' of a match, at [${index}],`, 's', arg);
    return arg;
  });
  if (match.path !== undefined && match.pathNamespace !== undefined) {
    throw new TypeError("A match cannot have both 'path' and 'pathNamespace'");
  }
  if (typeof args[0] === 'string' && match.arg0Namespace !== undefined) {
    throw new TypeError("A match cannot have both a first of 'args' and 'arg0Namespace'");
  }
  return match;
}

/** @internal The keys of the bus's rule for a match. */
export function ruleKeys(match: BusMatch): Record<string, string | undefined> {
  const { sender, path, pathNamespace, member, args = [] } = match;
  return {
    sender,
    path,
    path_namespace: pathNamespace === '/' ? undefined : pathNamespace,
    interface: match.interface,
    member,
    arg0namespace: match.arg0Namespace,
    ...Object.fromEntries(args.map((arg, index) => [`arg${index}`, arg ?? undefined])),
  };
}

/** @internal Whether a signal meets the conditions other than `sender` and `path`, which its caller sees to. */
export function matches(match: BusMatch, signal: DecodedMessage): boolean {
  const { pathNamespace, member, args, arg0Namespace } = match;
  if (member !== undefined && member !== signal.member) return false;
  if (match.interface !== undefined && match.interface !== signal.interface) return false;
  if (pathNamespace !== undefined && !isWithin(signal.path!, pathNamespace)) return false;
  if (arg0Namespace !== undefined && !`${stringAt(signal, 0) ?? ''}.`.startsWith(`${arg0Namespace}.`))
    return false;
  return args?.every((arg, index) => arg === null || arg === stringAt(signal, index)) ?? true;
}

function stringAt({ signature, body }: DecodedMessage, index: number): string | undefined {
  const types = parseReceived(signature) as WireType[];
  return types.at(index)?.code === 's' ? (body[index] as string | undefined) : undefined;
}
