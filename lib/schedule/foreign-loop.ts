// An iteration's steps one by one, for a loop of the user's that does the polling itself.
import { Doorbell } from '../poll/doorbell.js';
import type { PollFD } from '../poll/poll.js';
import { WORST_PRIORITY } from './priority.js';
import type { Scheduler } from './scheduler.js';

export function prepareStep(scheduler: Scheduler): { ready: boolean; priority: number } {
  return scheduler.step(() => {
    scheduler.forgetChosen();
    const priority = scheduler.prepare();
    return { ready: priority !== Infinity, priority: Math.min(priority, WORST_PRIORITY) };
  });
}

export function queryStep(scheduler: Scheduler, limit: number): { fds: PollFD[]; timeout: number } {
  return scheduler.step(() => {
    (scheduler.doorbell ??= new Doorbell(scheduler.pollSet)).arm();
    return { fds: scheduler.pollSet.query(limit), timeout: scheduler.foreignTimeout };
  });
}

export function checkStep(scheduler: Scheduler, limit: number, fds: readonly PollFD[]): boolean {
  return scheduler.step(() => {
    scheduler.forgetChosen();
    scheduler.doorbell?.disarm();
    scheduler.pollSet.absorb(limit, fds);
    return scheduler.check(null);
  });
}
