import { GObject, signal } from 'gloop/object';

/** An object whose signal `ring` has the given options and class handler, and a log for its handlers. */
export function bell(options = {}, classHandler) {
  class Bell extends GObject.with({ signals: { ring: signal(options) } }) {}
  const log = [];
  if (classHandler) Bell.prototype.onRing = classHandler;
  const say = (text, result) => () => (log.push(text), result);
  return { Bell, object: Bell.new(), log, say };
}
