// The work of the cases for children and channels, so that gloop and Node's built-ins do the same.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { closeFd, pipe, spawn } from 'gloop';
import { Meter, verify } from '../contender/meter.js';

const MIB = 2 ** 20;
const FILE_BYTES = 1e6;

/** `runTrue()` resolves to the exit code of a new `/bin/true`. */
export async function timeSpawns(runTrue, { residentMiB = 0, ...params }) {
  const ballast = Buffer.alloc(residentMiB * MIB, 1);
  const meter = new Meter(params);
  do verify((await runTrue()) === 0, 'exit code 0');
  while (meter.tick());
  verify(process.memoryUsage.rss() > ballast.length, 'the ballast to be resident');
  return { us: meter.ns / 1000 };
}

/** A child that reads its input to the end, and says on its error output how much that was. */
export const SINK = ['dd', 'of=/dev/null', 'bs=128K'];

async function verifyWritten(sink, bytes) {
  verify(new RegExp(`^${bytes} `, 'm').test(await sink.finish()), 'every byte to arrive');
}

/** `sink` is a running `SINK`: `write(bytes)` gives a promise, and `finish()` resolves to its error output. */
export async function timeSmallWrites(sink, params) {
  const bytes = Buffer.alloc(100, 'x');
  const meter = new Meter(params);
  let count = 0;
  do {
    await sink.write(bytes);
    count++;
  } while (meter.tick());
  await verifyWritten(sink, count * bytes.length);
  return { ns: meter.ns };
}

export async function timeBulkWrite(sink, { mebibytes, chunkKiB }) {
  const bytes = Buffer.alloc(chunkKiB * 1024, 'x');
  const start = performance.now();
  for (let left = mebibytes * MIB; left > 0; left -= bytes.length) await sink.write(bytes);
  await verifyWritten(sink, mebibytes * MIB);
  return { ms: performance.now() - start };
}

/** A megabyte of log lines of 20 to 140 bytes. */
function makeLines() {
  const lines = [];
  for (let left = FILE_BYTES; left > 0;) {
    const bytes = left <= 140 ? left : Math.min(20 + ((lines.length * 37) % 121), left - 20);
    lines.push(`${lines.length} `.padEnd(bytes - 1, 'a line of the log '));
    left -= bytes;
  }
  return lines;
}

/** `read(fd)` reads a pipe to its end, and resolves to the number of `lines` and of `characters` in them. */
export async function timeLines(read, { megabytes }) {
  const lines = makeLines();
  const folder = mkdtempSync(join(tmpdir(), 'gloop-bench-'));
  process.on('exit', () => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, 'log'), `${lines.join('\n')}\n`);

  const pass = async (copies) => {
    // Node can't make a pipe, so gloop makes it for both.
    const [input, output] = pipe();
    spawn(['cat', ...Array(copies).fill('log')], { cwd: folder, stdout: output });
    closeFd(output);
    const start = performance.now();
    const seen = await read(input);
    const ns = ((performance.now() - start) * 1e6) / seen.lines;
    verify(seen.lines === copies * lines.length, 'every line');
    verify(seen.characters + seen.lines === copies * FILE_BYTES, 'every character');
    return ns;
  };
  await pass(Math.min(megabytes, 20));
  return { ns: await pass(megabytes), peak: process.resourceUsage().maxRSS / 1024 };
}

export async function tally(iterator) {
  const seen = { lines: 0, characters: 0 };
  for await (const line of iterator) {
    seen.lines++;
    seen.characters += line.length;
  }
  return seen;
}
