// What the tests of terminals share.
import { execFileSync } from 'node:child_process';
import { closeSync, constants, openSync } from 'node:fs';

/** Opens a terminal by its path, without making it our controlling one. */
export const openTerminal = (path) => openSync(path, constants.O_RDWR | constants.O_NOCTTY);

/** What stty prints for the terminal at `path`. */
export function stty(path, ...args) {
  const fd = openTerminal(path);
  try {
    return execFileSync('stty', args, { stdio: [fd, 'pipe', 'pipe'], encoding: 'utf8' }).trim();
  } finally {
    closeSync(fd);
  }
}

/** The words of `stty -a`, such as 'icanon' and '-echo'. */
export const flagsOf = (path) => stty(path, '-a').split(/[;\s]+/);

/** Reads a terminal's master. `shown(pattern)` resolves to the next match, and skips what is up to its end. */
export function screenOf(master) {
  let text = '';
  return {
    async shown(pattern) {
      const chunks = master.chunks();
      for (let match; ;) {
        if ((match = pattern.exec(text)) !== null) {
          text = text.slice(match.index + match[0].length);
          return match;
        }
        const { value } = await chunks.next();
        if (value === undefined) throw new Error(`The terminal ended without showing ${pattern}:\n${text}`);
        text += value.toString('latin1');
      }
    },
  };
}
