import GObject from 'gi://GObject';
import { now, run } from '../contender/gjs.js';
import { GOBJECT_SIGNALS, objectTasks } from './work.js';

function define(signal) {
  const level = GObject.ParamSpec.int('level', '', '', GObject.ParamFlags.READWRITE, 0, 2 ** 31 - 1, 0);
  return GObject.registerClass(
    {
      GTypeName: `Bench_${signal}`,
      Properties: { level },
      Signals: { [signal]: { param_types: [GObject.TYPE_INT] } },
    },
    class extends GObject.Object {},
  );
}

run(objectTasks({ ...GOBJECT_SIGNALS, define, create: (Class, level) => new Class({ level }) }, now));
