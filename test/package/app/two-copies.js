// Uses two installed copies of gloop side by side. It prints "ok", or throws.
const assert = require('node:assert');
const { spawn } = require('node:child_process');
const exercise = require('./exercise.js');

const copies = [require('gloop'), require('gloop-copy')];
const [one, other] = copies;
const FOREIGN = /from another copy of gloop/;

async function main() {
  await Promise.all(copies.map(exercise));

  // Each stays until both have fired often.
  const counts = [0, 0];
  const spin = (copy, index) =>
    new Promise((resolve) => copy.idleAdd(() => (counts[index]++, Math.min(...counts) < 50) || resolve()));
  await Promise.all(copies.map(spin));

  const child = spawn('sh', ['-c', 'exit 5']);
  const statuses = await Promise.all(copies.map((copy) => copy.childExited(child)));
  assert.deepEqual(
    statuses.map(({ code }) => code),
    [5, 5],
  );

  assert.throws(() => one.idleAdd(() => false, { context: other.MainContext.default() }), FOREIGN);
  assert.throws(() => new one.Source().addChildSource(new other.IdleSource()), FOREIGN);
  assert.throws(() => one.poll([new other.PollFD(0, 0)], 0), FOREIGN);
  assert.throws(() => new one.Source().setClosure(new other.Closure(() => false)), FOREIGN);
  class Holder extends one.GObject.with({ properties: { held: one.Param.object(one.GObject) } }) {}
  assert.throws(() => Holder.new({ held: other.GObject.new() }), FOREIGN);
  assert.throws(() => one.Param.object(other.GObject), FOREIGN);
}

const loop = new one.MainLoop();
// From inside Node's loop, which the first copy is turning.
setImmediate(() =>
  assert.throws(() => new other.MainLoop().runSync(), { code: 'ERR_GLOOP_CANNOT_SERVE_NODE' }),
);
main().then(() => loop.quit());
loop.runSync();
console.log('ok');
