// poll(2)'s conditions, as users name them.
import { Type } from '../type/type.js';

/** What a descriptor can be watched for, with poll(2)'s values. Combine them with `|`. It is a flags type. */
export const IOCondition = Type.registerFlags('GIOCondition', {
  /** There is data to read. */
  IN: 1,
  /** There is urgent data, or a change in a file such as a GPIO value or the mount table. */
  PRI: 2,
  /** A write would not block. */
  OUT: 4,
  /** An error is pending. Reported whether asked for or not. */
  ERR: 8,
  /** The other end has closed. Reported whether asked for or not. */
  HUP: 16,
  /** The descriptor is not open. Reported whether asked for or not. */
  NVAL: 32,
});
