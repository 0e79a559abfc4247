// Loads the addon. A number that it returns is a system call's result, or minus errno.
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';

/** The cells of `spawn()`'s settings, its flags, and the steps at which it can fail. */
export const SpawnSetting = { FLAGS: 0, DEATH_SIGNAL: 1, FAILED_STEP: 2, COUNT: 3 } as const;
export const SpawnFlag = { NEW_GROUP: 1, NEW_SESSION: 2, INHERIT_ENVIRONMENT: 4 } as const;
export const SpawnStep = { START: 0, SET_UP: 1, DESCRIPTORS: 2, DIRECTORY: 3, EXECUTE: 4 } as const;

interface Binding {
  // native/fd.cc
  pipe(ends: Int32Array): number;
  /** Both ends are as after `own()`. */
  ownedPipe(ends: Int32Array): number;
  socketPair(type: number, ends: Int32Array): number;
  eventFd(initial: number, semaphore: boolean): number;
  isNonBlocking(fd: number): number;
  setNonBlocking(fd: number, enable: boolean): number;
  read(fd: number, buffer: Uint8Array): number;
  write(fd: number, buffer: Uint8Array): number;
  send(fd: number, buffer: Uint8Array): number;
  shutdownWrite(fd: number): number;
  /** Has the descriptor closed when this thread ends, unless `close()` comes first. */
  own(fd: number): void;
  isOwned(fd: number): boolean;
  close(fd: number): number;

  // native/poll.cc
  /** `table` has rows of descriptor, events and revents. */
  poll(table: Int32Array, count: number, timeout: number): number;
  epollCreate(): number;
  epollControl(epoll: number, operation: number, fd: number, events: number, tag: number): number;
  /** Fills `table` with rows of descriptor, tag and revents. */
  epollWait(epoll: number, table: Int32Array, timeout: number): number;

  // native/bridge.cc
  /** `step` is called, before libuv sleeps and when a run is due, until it returns false. */
  bridgeOpen(step: () => boolean): number;
  bridgeWake(): void;
  /** Makes the next run due after `timeout`, or with `everyTurn` each time that libuv has woken. */
  bridgeSleep(timeout: number, everyTurn: boolean): void;
  bridgeHold(hold: boolean): void;
  bridgeWatch(fd: number): number;
  bridgeUnwatch(fd: number): void;
  nodeHasInput(): boolean;

  // native/node_turn.cc
  nodeFd(): number;
  nodeTimeout(): number;
  canTurnNode(): boolean;
  turnNode(): number;
  reportUncaught(error: unknown): void;

  // native/signals.cc
  /** Returns the descriptor that all started signals share. */
  signalStart(signal: number): number;
  signalStop(signal: number): void;
  signalTake(signals: Int32Array): number;

  // native/child.cc
  childTap(pid: number): boolean;
  childUntap(pid: number): void;
  childStatus(pid: number): number;
  childAnnouncedStatus(pid: number): number;
  childReap(pid: number): void;
  childAbandon(pid: number): void;
  pidfdOpen(pid: number): number;
  pidfdStatus(pidfd: number): number;
  kill(pid: number, signal: number): number;

  // native/spawn.cc
  /** The first four are lists of NUL-terminated strings. `fds[n]` becomes the child's descriptor n. */
  spawn(
    paths: Uint8Array,
    argv: Uint8Array,
    env: Uint8Array,
    cwd: Uint8Array,
    fds: Int32Array,
    settings: Int32Array,
  ): number;

  // native/port.cc
  portOpen(): number;
  portFd(id: number): number;
  portClose(id: number): void;
  portSend(id: number, message: Uint8Array): number;
  portTake(id: number): Buffer | undefined;

  // native/inotify.cc
  inotifyInit(): number;
  inotifyAddWatch(fd: number, path: Uint8Array, mask: number): number;
  inotifyRemoveWatch(fd: number, watch: number): number;

  // native/unix_socket.cc
  unixSocket(datagram: boolean): number;
  /** `name` is a path, or an abstract name with its leading NUL. */
  unixBind(fd: number, name: Uint8Array): number;
  unixConnect(fd: number, name: Uint8Array): number;
  unixListen(fd: number): number;
  unixAccept(fd: number): number;
  unixPeerIsSameUser(fd: number): number;

  // native/lock.cc
  tryLock(fd: number): number;

  // native/subreaper.cc
  /** Returns the setting that it replaces. */
  setSubreaper(enable: boolean): number;
  /** The pid of a child of this thread's that has ended and is not reaped, or 0. */
  firstZombie(): number;
}

function unavailable(message: string, options?: ErrorOptions): Error {
  return Object.assign(new Error(message, options), { code: 'ERR_GLOOP_NO_ADDON' });
}

function load(): Binding {
  if (process.platform !== 'linux') {
    throw unavailable(
      `gloop's main loop needs Linux, and this is ${process.platform}. 'gloop/object' works here.`,
    );
  }
  const root = fileURLToPath(new URL('..', import.meta.url));
  try {
    // It takes a local build before a prebuilt binary.
    return (createRequire(import.meta.url)('node-gyp-build') as (root: string) => Binding)(root);
  } catch (cause) {
    const remedy = 'Install python3, make and g++, and then run: npm rebuild gloop --ignore-scripts=false';
    throw unavailable(`gloop has no addon that loads on this system. ${remedy}`, { cause });
  }
}

/** A copy, since V8 keeps an object that grew by so many additions as a dictionary, which is slower to call through. */
export const binding: Binding = { ...load() };
