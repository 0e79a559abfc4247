// The conditions of poll(2). Users have them as `IOCondition`, which needs the type system.
import { numberError } from '../base/errors.js';

export const POLLIN = 1;
export const POLLPRI = 2;
export const POLLERR = 8;
export const POLLHUP = 16;
export const POLLNVAL = 32;

export function checkCondition(condition: number, subject = 'condition'): number {
  if (Number.isInteger(condition) && condition >= 0 && condition <= 0x3fff) return condition | 0;
  throw numberError(subject, 'a combination of IOCondition flags', condition);
}
