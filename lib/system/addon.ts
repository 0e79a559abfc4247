// The addon, with its types. A number that it returns is a system call's result, or minus errno.
import type { ClockCalls } from './calls/clocks.js';
import type { DescriptorCalls } from './calls/descriptors.js';
import type { DeviceCalls } from './calls/devices.js';
import type { InotifyCalls } from './calls/inotify.js';
import type { LibuvCalls } from './calls/libuv.js';
import type { PollingCalls } from './calls/polling.js';
import type { PortCalls } from './calls/ports.js';
import type { ProcessCalls } from './calls/processes.js';
import type { SignalCalls } from './calls/signals.js';
import type { SocketCalls } from './calls/sockets.js';
import type { TerminalCalls } from './calls/terminals.js';
import { loadAddon } from './load-addon.js';

type Addon = ClockCalls &
  DescriptorCalls &
  DeviceCalls &
  InotifyCalls &
  LibuvCalls &
  PollingCalls &
  PortCalls &
  ProcessCalls &
  SignalCalls &
  SocketCalls &
  TerminalCalls;

/** A copy, since V8 keeps an object that grew by so many additions as a dictionary, which is slower to call through. */
export const addon = { ...loadAddon() } as Addon;
