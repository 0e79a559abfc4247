// Uses each facility of the addon once, as the process's main loop. It prints "ok", or throws.
const assert = require('node:assert');
const { existsSync, mkdtempSync, rmSync, writeFileSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const { Worker } = require('node:worker_threads');
const gloop = require('gloop');

async function main() {
  const child = gloop.spawn(['sh', '-c', 'echo one; exit 3'], { stdout: 'pipe' });
  assert.equal((await child.stdout.lines().next()).value, 'one');
  assert.equal((await child.wait()).code, 3);

  await new Promise((resolve) => {
    gloop.unixSignalAdd('SIGUSR2', resolve);
    process.kill(process.pid, 'SIGUSR2');
  });

  // The Worker leaves a child behind, which a thread of the addon's has to reap.
  const script = `
    const { workerData: [path, handle] } = require('node:worker_threads');
    const { Port, spawn } = require(path);
    new Port(handle).post(spawn(['sleep', '0.2']).pid);`;
  const pid = await new Promise((resolve) => {
    new Worker(script, { eval: true, workerData: [require.resolve('gloop'), gloop.portAdd(resolve).handle] });
  });
  while (existsSync(`/proc/${pid}`)) await gloop.sleep(10);

  const path = mkdtempSync(join(tmpdir(), 'gloop-smoke-'));
  const monitor = gloop.FileMonitor.new({ path });
  writeFileSync(join(path, 'file'), '');
  assert.equal((await new Promise((resolve) => monitor.once('created', resolve))).name, 'file');
  monitor.close();
  rmSync(path, { recursive: true });

  setImmediate(assert.fail, 'expected');
  const error = await new Promise((resolve) => process.once('uncaughtException', resolve));
  assert.equal(error.message, 'expected');
}

const loop = new gloop.MainLoop();
main().then(() => loop.quit());
loop.runSync();
console.log('ok');
