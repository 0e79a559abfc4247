// GLib's timeouts, from GJS.
import Gio from 'gi://Gio';
import GLib from 'gi://GLib';
import { run } from '../contender/gjs.js';
import { fireTimers, WARM_UP_SHARE } from './work.js';

const loop = new GLib.MainLoop(null, false);

/** GJS has no CPU clock. The first number in a thread's schedstat is its time on a CPU, in nanoseconds. */
function cpuNs() {
  const threads = [];
  const listing = Gio.File.new_for_path('/proc/self/task').enumerate_children('standard::name', 0, null);
  for (let entry; (entry = listing.next_file(null));) threads.push(entry.get_name());
  const read = (thread) => GLib.file_get_contents(`/proc/self/task/${thread}/schedstat`)[1];
  return threads.reduce((sum, thread) => sum + parseInt(new TextDecoder().decode(read(thread))), 0);
}

run({
  fire(params) {
    const add = (delay, callback) => GLib.timeout_add(GLib.PRIORITY_DEFAULT, delay, callback);
    const fire = (share) => {
      fireTimers(params, share, add, () => loop.quit());
      loop.run();
    };
    fire(WARM_UP_SHARE);
    const start = cpuNs();
    fire(1);
    return { ns: (cpuNs() - start) / params.count };
  },
});
