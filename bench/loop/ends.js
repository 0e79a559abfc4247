// The descriptors that the loop cases pass bytes through.
import { pipe, socketPair, spawn } from 'gloop';

/** A descriptor to read and one to write: a pipe's own ends, or with `echo`, two pipes that `cat` joins. */
export function openEnds({ echo }) {
  const [input, output] = pipe();
  if (!echo) return [input, output];
  const [theirInput, ourOutput] = pipe();
  spawn(['cat'], { stdin: theirInput, stdout: output });
  return [input, ourOutput];
}

export const openPairs = ({ sockets }) => Array.from({ length: sockets }, () => socketPair());
