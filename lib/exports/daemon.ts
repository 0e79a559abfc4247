// Part of what `gloop` exports.
export type { ActivatedSocket } from '../daemon/activated-sockets.js';
export { Daemon, type DaemonRunOptions } from '../daemon/daemon.js';
export { type Launch, LaunchError } from '../daemon/launch.js';
export { Systemd } from '../daemon/systemd.js';
