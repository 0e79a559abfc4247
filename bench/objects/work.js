// The work of the object cases, so that every JavaScript contender does the same. glib.c mirrors it.
import { Meter, verify } from '../contender/meter.js';

/** A batch is this many operations, with the values 1 to BATCH, on each class in turn. */
const BATCH = 1000;
const BATCH_TOTAL = (BATCH * (BATCH + 1)) / 2;

/** What the handlers have been given. Each batch checks it, so no operation can be optimised away. */
export const seen = { total: 0 };

/** Different functions, and not closures of one, so that the call to a handler has many targets. */
export const HANDLERS = {
  signal: [
    (self, value) => void (seen.total += value),
    (self, value) => void (seen.total += value),
    (self, value) => void (seen.total += value),
  ],
  notify: [
    (self) => void (seen.total += self.level),
    (self) => void (seen.total += self.level),
    (self) => void (seen.total += self.level),
  ],
};

/** The part of an object system's description that gloop and GJS share. */
export const GOBJECT_SIGNALS = {
  connect: (object, signal, handler) => object.connect(signal, handler),
  disconnect: (object, signal, handler, id) => object.disconnect(id),
  handlers: HANDLERS,
  notify: 'notify::level',
};

/**
 * The tasks for an object system, which is described by:
 * - `define(signal)`: a new class with that signal of one integer, and an integer property `level`;
 * - `create(Class, level)`, `connect(object, signal, handler)` and `disconnect(object, signal, handler, id)`;
 * - `handlers`, like `HANDLERS`, and `notify`, the name of the signal that a change of `level` emits.
 */
export function objectTasks({ define, create, connect, disconnect, handlers, notify }, now) {
  function setUp({ classes }) {
    return Array.from({ length: classes }, (_, i) => {
      // As a property key the name is interned, as a literal in a program would be.
      const [signal] = Object.keys({ [`ping${i}`]: true });
      const Class = define(signal);
      const [onSignal, onNotify] = [handlers.signal, handlers.notify].map((list) => list[i % list.length]);
      return { Class, object: create(Class, 0), signal, onSignal, onNotify };
    });
  }

  function time(params, subjects, operate) {
    const batch = () => {
      for (let value = 1, i = 0; value <= BATCH; value++) {
        operate(subjects[i], value);
        if (++i === subjects.length) i = 0;
      }
    };
    const meter = new Meter(params, now);
    do {
      seen.total = 0;
      batch();
      verify(seen.total === BATCH_TOTAL, 'each value once');
    } while (meter.tick());
    return { ns: meter.ns / BATCH };
  }

  return {
    emit(params) {
      const subjects = setUp(params);
      for (const { object, signal, onSignal } of subjects) connect(object, signal, onSignal);
      return time(params, subjects, ({ object, signal }, value) => object.emit(signal, value));
    },

    set(params) {
      const subjects = setUp(params);
      for (const { object, onNotify } of subjects) connect(object, notify, onNotify);
      return time(params, subjects, ({ object }, value) => (object.level = value));
    },

    construct(params) {
      // Objects that are kept for a while have to be allocated.
      const recent = Array(16).fill(null);
      return time(params, setUp(params), ({ Class }, value) => {
        seen.total += (recent[value & 15] = create(Class, value)).level;
      });
    },

    connect({ others = 0, ...params }) {
      const subjects = setUp(params);
      let calls = 0;
      for (const { object, signal } of subjects)
        for (let i = 0; i < others; i++) connect(object, signal, () => void calls++);
      const figures = time(params, subjects, ({ object, signal, onSignal }, value) => {
        const id = connect(object, signal, onSignal);
        disconnect(object, signal, onSignal, id);
        if (id) seen.total += value;
      });
      seen.total = 0;
      for (const { object, signal } of subjects) object.emit(signal, 1);
      verify(seen.total === 0 && calls === others * subjects.length, 'only the other handlers to remain');
      return figures;
    },
  };
}
