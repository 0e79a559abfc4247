// All that is tried in the guest, by name and in order.
import { clock, suspend } from './clocks.js';
import { input, serial, tun } from './devices.js';
import { hardened, jobs, proxies, services } from './systemd.js';

export const SCENARIOS = { services, hardened, jobs, proxies, serial, input, tun, clock, suspend };
