// The nearest thing in plain Node: an EventEmitter with a setter that emits. It checks no type or range.
import { EventEmitter } from 'node:events';
import { start } from '../contender/node.js';
import { measureMemory } from './memory.js';
import { HANDLERS, objectTasks, seen } from './work.js';

EventEmitter.defaultMaxListeners = Infinity;

const define = () =>
  class extends EventEmitter {
    #level;

    constructor({ level }) {
      super();
      this.#level = level;
    }

    get level() {
      return this.#level;
    }

    set level(level) {
      if (level === this.#level) return;
      this.#level = level;
      this.emit('level', this);
    }
  };

start({
  ...objectTasks({
    define,
    create: (Class, level) => new Class({ level }),
    connect: (object, signal, handler) => object.on(signal, handler),
    disconnect: (object, signal, handler) => object.off(signal, handler),
    handlers: {
      signal: [
        (value) => void (seen.total += value),
        (value) => void (seen.total += value),
        (value) => void (seen.total += value),
      ],
      notify: HANDLERS.notify,
    },
    notify: 'level',
  }),

  memory: (params) => measureMemory(params, (properties) => Object.assign(new EventEmitter(), properties)),
});
