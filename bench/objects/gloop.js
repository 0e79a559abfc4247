import { GObject, Param, signal, Type } from 'gloop/object';
import { start } from '../contender/node.js';
import { measureMemory } from './memory.js';
import { GOBJECT_SIGNALS, objectTasks } from './work.js';

start({
  ...objectTasks({
    ...GOBJECT_SIGNALS,
    define: (name) =>
      class extends GObject.with({
        properties: { level: Param.int() },
        signals: { [name]: signal({ params: [Type.INT] }) },
      }) {},
    create: (Class, level) => Class.new({ level }),
  }),

  memory(params) {
    class Door extends GObject.with({
      properties: { level: Param.int(), label: Param.string(), open: Param.boolean() },
    }) {}
    return measureMemory(params, (properties) => Door.new(properties));
  },
});
