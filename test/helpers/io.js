// What the tests of descriptors, channels and children share.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { expect } from 'chai';
import { closeFd, fdAdd, IOCondition, MainContext, pipe } from 'gloop';
import { countDescriptors } from './process.js';

/** All that an async iterator yields. */
export async function collect(iterable) {
  const items = [];
  for await (const item of iterable) items.push(item);
  return items;
}

/** All that is left to read on a channel. */
export async function textOf(channel) {
  return Buffer.concat(await collect(channel.chunks())).toString();
}

/** What a promise rejects with. */
export function rejectionOf(promise) {
  return promise.then(
    (value) => expect.fail(`It resolved to ${value}`),
    (error) => error,
  );
}

/** What a function throws. */
export function errorOf(action) {
  try {
    action();
  } catch (error) {
    return error;
  }
  return expect.fail('It did not throw');
}

/** A process's state as /proc has it, such as 'Z' for a zombie, or null if it is gone. */
export function stateOf(pid) {
  try {
    const [, state] = /\) (\w) [^)]*$/.exec(readFileSync(`/proc/${pid}/stat`, 'utf8'));
    // It shows for a moment while the process is being reaped.
    return state === 'X' ? null : state;
  } catch {
    return null;
  }
}

/** Blocks, with no loop running, until a child has ended and is waiting to be reaped. */
export function blockUntilZombie(pid) {
  const cell = new Int32Array(new SharedArrayBuffer(4));
  while (!['Z', null].includes(stateOf(pid))) Atomics.wait(cell, 0, 0, 1);
}

/** Resolves once `isDone()`, for a state that no event announces. */
export async function until(isDone) {
  while (!isDone()) await new Promise((resolve) => setTimeout(resolve, 1));
}

/**
 * Returns a function that lists the descriptors that have been opened since, and are still open. Unlike a count,
 * that doesn't change when the collector closes one that an earlier test has left.
 */
export function watchDescriptors() {
  const list = () =>
    readdirSync('/proc/self/fd').flatMap((fd) => {
      try {
        return `${fd} ${readlinkSync(`/proc/self/fd/${fd}`)}`;
      } catch {
        return [];
      }
    });
  const before = new Set(list());
  return () => list().filter((entry) => !before.has(entry));
}

/** The same, as their number. */
export function trackDescriptors() {
  const opened = watchDescriptors();
  return () => opened().length;
}

/** Keeps the thread for longer than a slice, or a burst of an iterator's items. */
export function outlastSlice() {
  for (const end = performance.now() + 1.1; performance.now() < end;);
}

/** Fails each test of the suite that leaves a descriptor open, or a source on the default context. */
export function checkForLeaks() {
  let descriptors;
  let sources;
  const sourceCount = () => MainContext.default().inspect().length;
  // libuv opens a spare descriptor with its first stream, and keeps it.
  before(() => once(spawn('true'), 'close'));
  beforeEach(() => {
    // The default context's epoll descriptor is opened on first use, and stays.
    const ends = pipe();
    fdAdd(ends[0], IOCondition.IN, () => false).destroy();
    ends.forEach((fd) => closeFd(fd));
    [descriptors, sources] = [countDescriptors(), sourceCount()];
  });
  afterEach(async () => {
    // Node closes its own descriptors, such as a Worker's, a few turns late.
    for (let turn = 0; turn < 500 && countDescriptors() > descriptors; turn++)
      await new Promise((resolve) => setTimeout(resolve, 2));
    expect(countDescriptors(), 'open descriptors').to.be.at.most(descriptors);
    expect(sourceCount(), 'attached sources').to.be.at.most(sources);
  });
}
