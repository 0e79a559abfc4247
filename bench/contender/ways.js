import { MainLoop } from 'gloop';
import { verify } from './meter.js';

/** Runs the default context in one of the three ways, until the process exits. Call it from a CommonJS top level. */
export function runLoop(way) {
  if (way === 'run') new MainLoop().run();
  else if (way === 'runSync') new MainLoop().runSync();
  else verify(way === undefined, 'way=run, way=runSync or no way');
}
