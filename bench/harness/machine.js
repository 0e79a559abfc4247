import { readFileSync } from 'node:fs';
import os from 'node:os';

/** Node has raised the soft limit as far as it goes, and the contenders inherit it. */
export function descriptorLimit() {
  return Number(/^Max open files +(\d+)/m.exec(readFileSync('/proc/self/limits', 'utf8'))[1]);
}

/** What the figures were measured on, as a Markdown list. */
export function describeMachine(versions, rounds) {
  const memory = Math.round(os.totalmem() / 2 ** 30);
  const peers = Object.entries(versions).map(([peer, version]) => `${peer} ${version ?? 'missing'}`);
  return [
    `- Hardware: ${os.cpus()[0]?.model ?? 'unknown'} (${os.arch()}), ${os.availableParallelism()} cores, ${memory} GiB.`,
    `- Software: Linux ${/^[\d.]+/.exec(os.release())[0]}, ${peers.join(', ')}.`,
    `- Descriptor limit: ${descriptorLimit().toLocaleString('en')}. Counts of descriptors are cut to fit it.`,
    `- Rounds: ${rounds}. Each figure is their median.`,
  ].join('\n');
}
