// A source's way into a context, the changes it undergoes there, and its way out.
import { remove } from '../base/arrays.js';
import { finish } from '../base/cleanup.js';
import type { Watch } from '../poll/watch.js';
import {
  type Callback,
  CHILD,
  COUNTED,
  DESTROYED,
  IN_CALL,
  KEEP_ALIVE,
  type SourceExtras,
  type SourceHome,
  type SourceState,
  type UserData,
  VISITED,
} from './source-state.js';

/** Attaches a source with its children. If that fails, nothing has changed. */
export function attachSource(state: SourceState, scheduler: SourceHome): void {
  if (state.extras !== null) startWaiting(state, scheduler);
  enrol(state, scheduler);
}

/** Starts the watches and deadlines of a source and its children: all, or if one fails, none. */
function startWaiting(state: SourceState, scheduler: SourceHome): void {
  const family = familyOf(state);
  try {
    for (const { watches, deadline } of family) {
      for (const watch of watches) startWatch(watch, scheduler);
      if (deadline !== null) scheduler.deadlines[deadline.clock].add(deadline);
    }
  } catch (error) {
    for (const extras of family) stopWaiting(extras, scheduler);
    throw error;
  }
}

function familyOf({ extras }: SourceState): SourceExtras[] {
  return extras === null ? [] : [extras].concat(...extras.children.map(familyOf));
}

function startWatch(watch: Watch, { pollSet }: SourceHome): void {
  if (watch.owner !== null) watch.priority = watch.owner.priority;
  pollSet.add(watch);
}

function stopWaiting({ watches, deadline }: SourceExtras, { pollSet }: SourceHome): void {
  for (const watch of watches) pollSet.remove(watch);
  deadline?.queue?.remove(deadline);
}

function enrol(state: SourceState, scheduler: SourceHome): void {
  const source = state.source!;
  state.scheduler = scheduler;
  if (state.parent !== null) state.extras!.scope = state.parent.scope;
  if (typeof source.prepare === 'function' || typeof source.check === 'function') state.flags |= VISITED;
  scheduler.add(state);
  countKeepAlive(state, (state.flags & KEEP_ALIVE) !== 0);
  scheduler.schedule(state);
  // Newest first, as GLib does it. It decides their order of dispatch.
  if (state.extras !== null) for (const child of state.extras.children.toReversed()) enrol(child, scheduler);
}

/** A child source follows its parent in this as in all else, so only parentless ones count. */
function countKeepAlive(state: SourceState, keepAlive: boolean): void {
  const scheduler = state.activeScheduler;
  if (scheduler === null || (state.flags & CHILD) !== 0 || keepAlive === ((state.flags & COUNTED) !== 0))
    return;
  scheduler.countKeepAlive(keepAlive ? 1 : -1);
  state.flags ^= COUNTED;
}

export function setKeepAlive(state: SourceState, keepAlive: boolean): void {
  countKeepAlive(state, keepAlive);
  state.setFlag(KEEP_ALIVE, keepAlive);
}

/** Moves a source and its children to the end of a priority's sources. */
export function setPriority(state: SourceState, priority: number): void {
  const scheduler = state.activeScheduler;
  if (scheduler === null) state.priority = priority;
  else scheduler.reorder(state, priority);
  if (state.extras === null) return;
  for (const watch of state.extras.watches) {
    if (watch.owner !== null) scheduler?.pollSet.setPriority(watch, priority);
  }
  for (const child of state.extras.children.toReversed()) setPriority(child, priority);
}

export function addWatch(state: SourceState, watch: Watch): void {
  const scheduler = state.activeScheduler;
  try {
    if (scheduler !== null) startWatch(watch, scheduler);
  } catch (error) {
    scheduler!.pollSet.remove(watch);
    throw error;
  }
  state.needExtras().watches.push(watch);
}

export function removeWatch(state: SourceState, watch: Watch): void {
  if (remove(state.needExtras().watches, watch)) state.activeScheduler?.pollSet.remove(watch);
}

export function addChild(parent: SourceState, child: SourceState): void {
  const scheduler = parent.activeScheduler;
  setPriority(child, parent.priority);
  if (scheduler !== null) startWaiting(child, scheduler);
  child.needExtras().parent = parent;
  child.flags |= CHILD;
  parent.needExtras().children.push(child);
  if (scheduler !== null) enrol(child, scheduler);
}

/** Replaces the callback, and notifies the old one's user data as soon as that is not in use. */
export function setCallback(
  state: SourceState,
  callback: Callback | null,
  userData: Omit<UserData, 'uses'> | null,
): void {
  const old = state.extras?.userData ?? null;
  state.callback = callback;
  if (userData !== null || old !== null) state.needExtras().userData = userData && { ...userData, uses: 1 };
  if (old !== null && --old.uses === 0) old.notify?.();
}

/** Takes a source out for good. Every notifier runs, even if one throws. */
export function destroySource(state: SourceState): void {
  if ((state.flags & DESTROYED) !== 0) return;
  const { scheduler, extras } = state;
  countKeepAlive(state, false);
  state.flags |= DESTROYED;
  scheduler?.remove(state);
  if (extras !== null) return dismantle(state, extras);
  state.callback = null;
  finalizeSource(state);
}

function dismantle(state: SourceState, extras: SourceExtras): void {
  if (state.scheduler !== null) stopWaiting(extras, state.scheduler);
  extras.watches.length = 0;
  finish([
    ...(extras.onDestroy?.splice(0) ?? []),
    () => setCallback(state, null, null),
    ...extras.children.toReversed().map((child) => () => destroySource(child)),
    () => leaveParent(state),
    () => finalizeSource(state),
  ]);
}

/** It still names its parent afterwards, which keeps its place in the lists that have yet to drop it. */
function leaveParent(state: SourceState): void {
  if (state.parent !== null) remove(state.parent.extras!.children, state);
}

/** The last step for a destroyed source. It waits for a running callback, and happens once. */
export function finalizeSource(state: SourceState): void {
  const source = state.source;
  if (source === null || (state.flags & IN_CALL) !== 0) return;
  state.source = null;
  source.finalize?.();
}
