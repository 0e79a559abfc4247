// The source that is always ready.
import { markClasses } from '../base/class-marks.js';
import { addSource, type SourceOptions } from '../loop/add.js';
import { Source, type SourceCallback } from '../loop/source.js';
import { Priority } from '../schedule/priority.js';

/** A source that is always ready, at `Priority.DEFAULT_IDLE`, so that it runs when nothing else has to. */
export class IdleSource extends Source {
  constructor() {
    super();
    this.priority = Priority.DEFAULT_IDLE;
    this.readyTime = 0;
  }
}

/** Calls `callback` whenever nothing of a better priority is ready, for as long as it returns `true`. */
export function idleAdd(callback: SourceCallback, options?: SourceOptions): IdleSource {
  return addSource(new IdleSource(), callback, options);
}

markClasses({ IdleSource });
