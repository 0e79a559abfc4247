// Which signals a subscription is for: as the bus is told it, and as it is checked on arrival.
import { checkOptions, type OptionKinds } from '../../base/checks.js';
import { mustBe } from '../../base/errors.js';
import { checkValue } from '../wire/encode.js';
import { BUS_NAME, checkName, INTERFACE_NAME, MEMBER_NAME, OBJECT_PATH } from '../wire/valid-names.js';
import type { RuleKeys } from './match-rules.js';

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

const MATCH_OPTIONS: OptionKinds = {
  ...Object.fromEntries(Object.keys(NAME_KINDS).map((key) => [key, 'any'])),
  args: 'array',
};

const MOST_ARGS = 64;

/** @internal A copy of a match that a user gave. */
export function checkMatch(given: BusMatch): BusMatch {
  const match = { ...checkOptions('a match', given, MATCH_OPTIONS) };
  let key: keyof typeof NAME_KINDS;
  for (key in NAME_KINDS) {
    if (match[key] !== undefined) checkName(`Option '${key}' of a match`, NAME_KINDS[key], match[key]);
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
export function ruleKeys(match: BusMatch): RuleKeys {
  const { sender, path, pathNamespace, member, args = [] } = match;
  const keys: RuleKeys = {
    sender,
    path,
    path_namespace: pathNamespace === '/' ? undefined : pathNamespace,
    interface: match.interface,
    member,
    arg0namespace: match.arg0Namespace,
  };
  args.forEach((arg, index) => (keys[`arg${index}`] = arg ?? undefined));
  return keys;
}
