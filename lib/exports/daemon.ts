// Part of what `gloop` exports.
export { Daemon } from '../daemon/daemon.js';
export type { Launch } from '../daemon/launch.js';
export type { ActivatedSocket } from '../daemon/systemd.js';
