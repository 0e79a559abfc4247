import { Type } from '../type/type.js';

/** The standard priorities. Any 32-bit integer is one too, and a lower number goes first. */
export const Priority = Object.freeze({
  HIGH: -100,
  /** Timeouts, descriptors, children, signals and Node's own work. */
  DEFAULT: 0,
  HIGH_IDLE: 100,
  /** Idle sources. */
  DEFAULT_IDLE: 200,
  LOW: 300,
} as const);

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

/** @internal */
export const BEST_PRIORITY = -0x80000000;
/** @internal */
export const WORST_PRIORITY = 0x7fffffff;
