// Waiting for one turn of the runtime's loop. Unlike a source, that needs no running context, and no priority holds it up.

/** Taken now, ahead of a test's fake timers. */
const { setImmediate } = process.getBuiltinModule('node:timers');

/** A port closes at the end of a turn of Node's loop, and fake timers leave that alone. */
function afterPortCloses(callback: () => void): void {
  const { MessageChannel } = process.getBuiltinModule('node:worker_threads');
  new MessageChannel().port1.once('close', callback).close();
}

/** Bun and Deno close one port after another, and never get to their timers. */
export const afterTurn: (callback: () => void) => unknown =
  (process.versions.bun ?? process.versions.deno) === undefined ? afterPortCloses : setImmediate;
