// Deciding when the first instance looks whether its folders are still in place.
import { FileMonitor } from '../../files/file-monitor.js';
import { MainContext } from '../../loop/main-context.js';
import type { AnySource } from '../../loop/source.js';
import { BackOff } from '../../sources/pause.js';

/**
 * After a change it checks a few times, ever more slowly, since a logout or a login also unmounts or mounts, which
 * inotify may not report. It goes on only while the check fails or inotify is refused, and otherwise sleeps.
 */
export class FolderWatch {
  readonly #check: () => boolean;
  readonly #monitors = new Map<string, FileMonitor>();
  #isBlind = false;
  #timer: AnySource | null = null;
  /** The first pause lets an `rm -r` finish, which would fail if files came back under it. */
  readonly #backOff = new BackOff(100, 3200);
  #hasChanged = false;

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
      if (this.#timer === null) this.#onChange();
    }
  }

  close(): void {
    this.follow([]);
    this.#timer?.destroy();
  }

  #monitor(path: string): FileMonitor {
    const monitor = FileMonitor.new({ path, context: MainContext.default(), keepAlive: false });
    const onChange = (): void => this.#onChange();
    for (const name of ['created', 'deleted', 'renamed', 'overflow'] as const) monitor.on(name, onChange);
    return monitor.on('error', () => {
      this.#monitors.delete(path);
      monitor.close();
      onChange();
    });
  }

  /** Further changes don't put the first check off. */
  #onChange(): void {
    if (this.#hasChanged) return;
    this.#hasChanged = true;
    this.#backOff.reset();
    this.#checkLater();
  }

  #checkLater(): void {
    const check = (): void => {
      this.#hasChanged = false;
      const isWell = this.#check() && !this.#isBlind;
      if (isWell && this.#backOff.isAtLongest) this.#timer = null;
      else this.#checkLater();
    };
    this.#timer?.destroy();
    this.#timer = this.#backOff.after(check, { name: 'daemon folder check', keepAlive: false });
  }
}
