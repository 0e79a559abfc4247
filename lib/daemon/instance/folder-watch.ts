// Deciding when the first instance looks whether its folders are still in place.
import { FileMonitor } from '../../files/file-monitor.js';
import { MainContext } from '../../loop/main-context.js';
import type { AnySource } from '../../loop/source.js';
import { timeoutAdd } from '../../sources/timeout.js';

/** In milliseconds. The first lets an `rm -r` finish, which would fail if files came back under it. */
const FIRST_PAUSE = 100;
const LONGEST_PAUSE = 3200;

/**
 * After a change it checks a few times, ever more slowly, since a logout or a login also unmounts or mounts, which
 * inotify may not report. It goes on only while the check fails or inotify is refused, and otherwise sleeps.
 */
export class FolderWatch {
  readonly #check: () => boolean;
  readonly #monitors = new Map<string, FileMonitor>();
  #isBlind = false;
  #timer: AnySource | null = null;
  #pause = 0;

  /** `check` returns whether all is well, and calls `follow()`. It must not throw. */
  constructor(check: () => boolean) {
    this.#check = check;
  }

  /** Watches these folders, and no others. */
  follow(paths: readonly string[]): void {
    for (const [path, monitor] of this.#monitors) {
      if (paths.includes(path)) continue;
      this.#monitors.delete(path);
      monitor.close();
    }
    try {
      for (const path of paths) if (!this.#monitors.has(path)) this.#monitors.set(path, this.#monitor(path));
      this.#isBlind = false;
    } catch {
      this.#isBlind = true;
      if (this.#timer === null) this.#checkAfter(FIRST_PAUSE);
    }
  }

  close(): void {
    this.follow([]);
    this.#timer?.destroy();
  }

  #monitor(path: string): FileMonitor {
    const monitor = FileMonitor.new({ path, context: MainContext.default(), keepAlive: false });
    const onChange = (): void => {
      if (this.#pause !== FIRST_PAUSE) this.#checkAfter(FIRST_PAUSE);
    };
    for (const name of ['created', 'deleted', 'renamed', 'overflow'] as const) monitor.on(name, onChange);
    return monitor.on('error', () => {
      this.#monitors.delete(path);
      monitor.close();
      onChange();
    });
  }

  #checkAfter(pause: number): void {
    this.#timer?.destroy();
    this.#pause = pause;
    const check = (): void => {
      const isWell = this.#check() && !this.#isBlind;
      if (isWell && pause === LONGEST_PAUSE) this.#timer = null;
      else this.#checkAfter(Math.min(2 * pause, LONGEST_PAUSE));
    };
    this.#timer = timeoutAdd(pause, check, { name: 'daemon folder check', keepAlive: false });
  }
}
