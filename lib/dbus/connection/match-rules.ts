// The match rules that the bus keeps for us. Each is added for its first user, and removed with its last.
import { isStandardError } from './bus-error.js';
import { type Calls, toTheBus } from './calls.js';

/** The conditions of a rule for signals. */
export type RuleKeys = Record<string, string | undefined>;

/** One user's share in a rule. */
export interface RuleUse {
  /** Settles when the bus has taken or refused the rule. Nobody has to wait for it. */
  readonly added: Promise<unknown>;
  /** To be called once. */
  release(): void;
}

interface Rule {
  readonly added: Promise<unknown>;
  /** Among which rules it counts. */
  readonly pool: string;
  users: number;
}

/** With each such number of rules in a pool, the next ones are wider. A system bus allows a connection 512 in all. */
const RULES_OF_ONE_WIDTH = 64;

/** The pool of the rules that gloop needs for itself. */
const OWN = '';

const ANY_SIGNAL = "type='signal'";

/**
 * A narrow rule spares us signals that nobody wants. A wide one serves any number of users, and spares the bus a scan
 * of all their rules for each signal. A rule is sent at once, so it holds for whatever is sent after it.
 */
export class MatchRules {
  readonly #rules = new Map<string, Rule>();
  readonly #poolSizes = new Map<string, number>();

  constructor(private readonly calls: Calls) {}

  /** Uses a rule for the program. Many that differ only in paths and arguments come to share one that has neither. */
  use(keys: RuleKeys): RuleUse {
    const wide = textOf({ sender: keys.sender, interface: keys.interface, member: keys.member });
    return this.#use(wide === ANY_SIGNAL ? [textOf(keys)] : [textOf(keys), wide], wide);
  }

  /** Uses a rule for gloop itself, of several that would do, each wider than the last. */
  useOwn(choices: readonly RuleKeys[]): RuleUse {
    return this.#use(choices.map(textOf), OWN);
  }

  #use(texts: string[], pool: string): RuleUse {
    const width = Math.floor((this.#poolSizes.get(pool) ?? 0) / RULES_OF_ONE_WIDTH);
    const text = texts.find((it) => this.#rules.has(it)) ?? texts[Math.min(width, texts.length - 1)];
    const rule = this.#rules.get(text) ?? this.#add(text, pool);
    rule.users++;
    const release = (): void => {
      if (--rule.users === 0 && this.#forget(text, rule)) this.calls.removeMatch(text);
    };
    return { added: rule.added, release };
  }

  #add(text: string, pool: string): Rule {
    const added = new Promise((resolve, reject) => {
      this.calls.start(toTheBus('AddMatch', 's', [text]), {}, null, resolve, reject);
    });
    const rule = { added, pool, users: 0 };
    this.#resize(pool, 1);
    this.#rules.set(text, rule);
    // A bus that is only late will add the rule all the same.
    added.catch(
      (error) =>
        this.#forget(text, rule) && isStandardError(error, 'Timeout') && this.calls.removeMatch(text),
    );
    return rule;
  }

  #forget(text: string, rule: Rule): boolean {
    if (this.#rules.get(text) !== rule) return false;
    this.#resize(rule.pool, -1);
    return this.#rules.delete(text);
  }

  #resize(pool: string, change: number): void {
    const size = (this.#poolSizes.get(pool) ?? 0) + change;
    if (size === 0) this.#poolSizes.delete(pool);
    else this.#poolSizes.set(pool, size);
  }
}

export function ruleText(keys: RuleKeys): string {
  let text = '';
  for (const key in keys)
    if (keys[key] !== undefined) text += `,${key}='${keys[key].replaceAll("'", "'\\''")}'`;
  return text.slice(1);
}

function textOf(keys: RuleKeys): string {
  return ruleText({ type: 'signal', ...keys });
}
