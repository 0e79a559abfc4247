// The first instance of an id. A lock on a folder decides which launch that is, and only its holder touches the socket
// in it, so neither a crash nor a race can leave two instances or none.
import { rmSync } from 'node:fs';
import { finishEach } from '../../base/cleanup.js';
import type { OwnedFd } from '../../system/owned-fd.js';
import { FolderWatch } from './folder-watch.js';
import { type FolderFinder, InstanceFolder } from './instance-folder.js';
import { type Activate, LaunchServer } from './launch-server.js';

/** Holds the folders of an id, and takes them again when they have been removed. */
export class FirstInstance {
  readonly #finder: FolderFinder;
  /** The runtime folder that it began in, if any. */
  readonly #runtime: string | undefined;
  readonly #folders: Set<InstanceFolder>;
  readonly #marker: OwnedFd | null;
  readonly #servers = new Map<InstanceFolder, LaunchServer>();
  readonly #watch = new FolderWatch(() => this.#claimAgain());
  #activate: Activate | null = null;
  #isStopping = false;

  constructor(finder: FolderFinder, lockedFolders: InstanceFolder[], marker: OwnedFd | null) {
    this.#finder = finder;
    this.#runtime = finder.runtime();
    this.#folders = new Set(lockedFolders);
    this.#marker = marker;
  }

  listen(): void {
    for (const folder of this.#folders) this.#listenIn(folder);
    this.#watch.follow(this.#paths);
  }

  serve(activate: Activate): void {
    this.#activate = activate;
    for (const server of this.#servers.values()) void server.serve(activate);
  }

  /** Later launches now wait for `release()`. */
  stopServing(): void {
    this.#isStopping = true;
    for (const server of this.#servers.values()) server.close();
  }

  release(): void {
    this.#marker?.release();
    this.#watch.close();
    finishEach(this.#folders, (folder) => this.#giveUp(folder));
  }

  get #paths(): string[] {
    return Array.from(this.#folders, ({ path }) => path);
  }

  #listenIn(folder: InstanceFolder): void {
    this.#stopListeningIn(folder);
    rmSync(folder.socket, { force: true });
    const server = new LaunchServer(folder.socket);
    this.#servers.set(folder, server);
    if (this.#activate !== null) void server.serve(this.#activate);
  }

  #stopListeningIn(folder: InstanceFolder): void {
    this.#servers.get(folder)?.close();
    this.#servers.delete(folder);
  }

  #giveUp(folder: InstanceFolder): void {
    this.#stopListeningIn(folder);
    this.#folders.delete(folder);
    folder.close();
  }

  /** Goes to where a new launch would look now, and returns whether that is all done, and for good. */
  #claimAgain(): boolean {
    let isDone: boolean;
    try {
      for (const folder of this.#folders) if (!folder.isInPlace) this.#giveUp(folder);
      isDone = this.#finder.paths().every((path) => this.#paths.includes(path) || this.#tryLock(path));
      for (const folder of this.#isStopping ? [] : this.#folders)
        if (!this.#servers.has(folder) || !folder.hasSocket) this.#listenIn(folder);
    } catch {
      // It is tried again, and the daemon's work goes on meanwhile.
      isDone = false;
    }
    // The next login brings a runtime folder back.
    const lost =
      this.#runtime === undefined || this.#runtime === this.#finder.runtime() ? [] : [this.#runtime];
    this.#watch.follow([...this.#paths, ...lost]);
    return isDone && lost.length === 0;
  }

  #tryLock(path: string): boolean {
    const folder = new InstanceFolder(path);
    try {
      if (folder.tryLock()) this.#folders.add(folder);
    } finally {
      if (!this.#folders.has(folder)) folder.close();
    }
    return this.#folders.has(folder);
  }
}
