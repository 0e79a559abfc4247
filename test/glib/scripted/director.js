// What the suites of the object system share. gloop plays first and decides which moves are legal. The
// `do` and `return` lines of its trace are then the script that the C player follows (see follow.h).
//
//   do VERB 1 2    a move         = TEXT      what the move gave
//   > TEXT         a callback     return 1    its end, and its answer
//   ~ TEXT         an event whose time GLib's manual leaves open
import fc from 'fast-check';

/** Arrays of these lengths are common, and shrink to nothing. */
export const upTo = (maxLength, item) => fc.array(item, { maxLength, size: 'max' });

/** Scenarios with a `setup`, a main `script`, and the `reactions` of the first callbacks, whichever they are. */
export function scenariosOf(setup, weights, { moves = 40, reactions = 40 } = {}) {
  const names = Object.entries(weights).flatMap(([name, weight]) => Array(weight).fill(name));
  const move = fc.tuple(fc.constantFrom(...names), fc.maxSafeNat());
  const reaction = fc.record({ script: upTo(3, move), answer: fc.constantFrom(1, 0, 2, 3) });
  return fc.noBias(fc.record({ setup, script: upTo(moves, move), reactions: upTo(reactions, reaction) }));
}

/** Makes a move's choices from one number: `pick(3)` is 0, 1 or 2, and `pick(list)` an item, if there is one. */
function picker(choices) {
  return (from) => {
    const count = Array.isArray(from) ? from.length : from;
    if (count === 0) return undefined;
    const index = choices % count;
    choices = Math.floor(choices / count);
    return Array.isArray(from) ? from[index] : index;
  };
}

/** A subclass has a method for each move, which is given `pick`, and does nothing if the move is not legal. */
export class Director {
  trace = [];
  /** What each running callback was entered with, the outermost first. */
  callbacks = [];
  #reactions;

  constructor(reactions) {
    this.#reactions = [...reactions];
  }

  say(line) {
    this.trace.push('  '.repeat(this.callbacks.length) + line);
  }

  do(verb, ...args) {
    this.say(['do', verb, ...args.map(Number)].join(' '));
  }

  gave(...results) {
    this.say(['=', ...results.map(Number)].join(' '));
  }

  /** Counts a situation that the scenarios are meant to reach. */
  reached(situation, condition = true) {
    if (condition) this.trace.push(`# ${situation}`);
  }

  perform(script) {
    for (const [name, choices] of script) this[name](picker(choices));
  }

  /** Plays the next reaction, unless the context `isPassive`, and returns its answer. */
  callback(text, context = {}) {
    this.say(`> ${text}`);
    const { script, answer } = (!context.isPassive && this.#reactions.shift()) || { script: [], answer: 1 };
    this.callbacks.push(context);
    this.perform(script);
    this.say(`return ${answer}`);
    this.callbacks.pop();
    return answer;
  }
}

export function encode(_scenario, trace) {
  const script = trace.filter((line) => /^ *(do|return) /.test(line));
  return script.map((line) => `${line.replace('do ', '')} ;`).join('\n');
}

/** Each `~` event only has to happen within the same move of the main script. */
export function comparable(...traces) {
  return traces.map((trace) => {
    const [lines, events] = [[], []];
    for (const line of trace) {
      if (line.startsWith('do ')) lines.push(...events.splice(0).sort());
      if (/^ *~/.test(line)) events.push(line.trim());
      else lines.push(line);
    }
    return [...lines, ...events.sort()];
  });
}
