// What a running daemon tells the service manager by itself: its phase, its status and that it is alive.
import type { AnySource } from '../../loop/source.js';
import { pauseAdd } from '../../sources/pause.js';
import { addon } from '../../system/addon.js';
import { CLOCK_IDS } from '../../system/clock.js';
import { Notifier } from './notifier.js';
import { takeVariables } from './variables.js';

/** systemd drops a message of more than 4096 bytes. */
const LONGEST_STATUS = 4000;

export class ServiceState {
  readonly #notifier: Notifier;
  readonly #letClose: () => void;
  #watchdog: AnySource | null = null;

  private constructor(notifier: Notifier) {
    this.#notifier = notifier;
    this.#letClose = notifier.keepOpen();
  }

  /** Null if no manager listens, or another daemon has spoken to it. */
  static open(): ServiceState | null {
    const [microseconds, pid] = takeVariables('WATCHDOG_USEC', 'WATCHDOG_PID');
    const notifier = Notifier.find();
    if (notifier === null || notifier.manager.hasSpeaker) return null;
    notifier.manager.hasSpeaker = true;
    const state = new ServiceState(notifier);
    const isOurs = pid === undefined || pid === String(process.pid);
    state.setWatchdog(notifier.manager.watchdogTime ?? (isOurs ? Number(microseconds) : 0));
    return state;
  }

  /** Pings at half the time, as sd_watchdog_enabled(3) advises. With no time, it stops. */
  setWatchdog(microseconds: number): void {
    this.#watchdog?.destroy();
    if (!(microseconds > 0 && microseconds < Infinity)) return;
    const ping = (): boolean => (this.#notifier.sendLatest('WATCHDOG', '1'), true);
    this.#watchdog = pauseAdd(microseconds / 2000, ping, { name: 'daemon watchdog', keepAlive: false });
    // The manager's clock may have been running since before Node started.
    ping();
  }

  ready(): void {
    this.#notifier.send({ text: 'READY=1' });
  }

  /** `Type=notify-reload` needs the time, to tell this reload from an earlier one. */
  reloading(): void {
    const microseconds = Math.floor(addon.clockRead(CLOCK_IDS.monotonic) * 1000);
    this.#notifier.send({ text: `RELOADING=1\nMONOTONIC_USEC=${microseconds}` });
  }

  stopping(): void {
    this.#notifier.send({ text: 'STOPPING=1' });
  }

  status(text: string): void {
    // A line break would begin another field, and a NUL makes systemd drop the message.
    const line = text.replace(/[\p{Cc}\u2028\u2029]/gu, ' ');
    const bytes = Buffer.alloc(LONGEST_STATUS);
    this.#notifier.sendLatest('STATUS', bytes.toString('utf8', 0, bytes.write(line)));
  }

  close(): void {
    this.#watchdog?.destroy();
    this.#letClose();
  }
}
