// The match rules that the bus keeps for us. Each is added for its first user, and removed with its last.
import { type Calls, toTheBus } from './calls.js';

/** One user's share in a rule. */
export interface RuleUse {
  /** Settles when the bus has taken or refused the rule. Nobody has to wait for it. */
  readonly added: Promise<unknown>;
  /** To be called once. */
  release(): void;
}

interface Rule {
  readonly added: Promise<unknown>;
  users: number;
}

export class MatchRules {
  readonly #rules = new Map<string, Rule>();

  constructor(private readonly calls: Calls) {}

  /** Uses the rule for signals with these keys. It is sent at once, so it holds for whatever is sent after it. */
  use(keys: Record<string, string | undefined>): RuleUse {
    const text = Object.entries({ type: 'signal', ...keys })
      .flatMap(([key, value]) => (value === undefined ? [] : `${key}='${value.replaceAll("'", "'\\''")}'`))
      .join();
    const rule = this.#rules.get(text) ?? this.#add(text);
    rule.users++;
    const release = (): void => {
      if (--rule.users === 0 && this.#forget(text, rule)) this.calls.removeMatch(text);
    };
    return { added: rule.added, release };
  }

  #add(text: string): Rule {
    const added = new Promise((resolve, reject) => {
      this.calls.start(toTheBus('AddMatch', 's', [text]), {}, null, resolve, reject);
    });
    const rule = { added, users: 0 };
    this.#rules.set(text, rule);
    added.catch(() => this.#forget(text, rule));
    return rule;
  }

  #forget(text: string, rule: Rule): boolean {
    return this.#rules.get(text) === rule && this.#rules.delete(text);
  }
}
