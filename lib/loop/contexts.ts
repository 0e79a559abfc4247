// From a MainContext to its scheduler, for the modules that MainContext itself is built on.
import { mustBe, stateError } from '../base/errors.js';
import { type Resource, WeakMembers } from '../base/resource.js';
import type { Scheduler } from '../schedule/scheduler.js';

const schedulers = new WeakMap<object, Scheduler>();
const liveSchedulers = new WeakMembers<Scheduler>();
let defaultScheduler: Scheduler;

/** The first to be registered is the default. It is among `allSchedulers()` until the result is released or collected. */
export function register(scheduler: Scheduler): Resource {
  schedulers.set(scheduler.context, scheduler);
  scheduler.isDefault = (defaultScheduler ??= scheduler) === scheduler;
  return liveSchedulers.add(scheduler);
}

/** Those of this thread's contexts that are not disposed. */
export function allSchedulers(): Scheduler[] {
  return [...liveSchedulers];
}

/** The scheduler of a context that is not disposed, or with none given, of the default one. */
export function schedulerOf(context: object | undefined, name = 'context'): Scheduler {
  if (context === undefined) return defaultScheduler;
  const scheduler = schedulers.get(context);
  if (scheduler === undefined) throw mustBe(name, 'a MainContext', context);
  if (scheduler.isDisposed) throw stateError('The context has been disposed');
  return scheduler;
}
