// The idle case on GJS.
import GLib from 'gi://GLib';
import { now, run } from '../contender/gjs.js';
import { Meter } from '../contender/meter.js';

const loop = new GLib.MainLoop(null, false);

run({
  idle(params) {
    const meter = new Meter(params, now);
    GLib.idle_add(GLib.PRIORITY_DEFAULT_IDLE, () => meter.tick() || loop.quit());
    loop.run();
    return { ns: meter.ns };
  },
});
