// Follows services that misbehave, on a bus with a system bus's limits, and compares every proxy and list with them.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { setTimeout as delay } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { isDeepStrictEqual, inspect } from 'node:util';
import { TestClock } from 'gloop';
import { Bus, BusInterface } from 'gloop/dbus';
import { countRules } from '../../dbus/fixtures.js';
import { startBus } from '../../helpers/bus.js';
import { Random } from '../random.js';

const { seed, rounds, objects: size } = JSON.parse(process.argv[2]);
const random = new Random(seed);
const figures = { compared: 0, restarts: 0, refusals: 0, mostRules: 0 };
const Item = BusInterface.define('org.example.Item', {
  properties: { Label: 's', Count: 'x', Strength: 'n' },
});
const SCRIPT = fileURLToPath(new URL('service.py', import.meta.url));

const daemon = await startBus();
const errors = [];
const bus = await Bus.connect(daemon.address, { onError: (error) => errors.push(error) });

/** One name, the process that has it, and all that follows it. */
class Service {
  process = null;

  static async open(name) {
    const paths = Array.from({ length: size }, (_, index) => `/items/${index}`);
    const proxies = await Promise.all(paths.map((path) => bus.proxy(Item, name, path)));
    for (const proxy of proxies) proxy.on('notify', () => checkOwner(proxy));
    return Object.assign(new Service(), {
      name,
      proxies,
      list: await bus.managedObjects(Item, name, '/items'),
    });
  }

  /** The old process is killed first, or else loses the name to the new one. */
  async restart() {
    const old = this.process;
    if (random.percent(60)) old?.child.kill('SIGKILL');
    const args = [SCRIPT, daemon.address, this.name, random.below(1e9), size].map(String);
    const child = spawn('/usr/bin/python3', args, { stdio: ['pipe', 'pipe', 'inherit'] });
    this.process = { child, lines: createInterface(child.stdout)[Symbol.asyncIterator]() };
    await this.makeTrouble();
    old?.child.kill('SIGKILL');
    figures.restarts++;
  }

  async makeTrouble() {
    this.process.child.stdin.write('\n');
    this.truth = JSON.parse((await this.process.lines.next()).value);
  }

  /** The first difference from the service, or null. No failure here lasts but a refusal, which leaves a zero. */
  difference() {
    const { owner, objects } = this.truth;
    const listed = [...this.list].map(({ objectPath }) => objectPath);
    if (this.list.nameOwner !== owner || !isDeepStrictEqual(listed, Object.keys(objects).sort())) {
      return `the list has ${listed.length} objects of ${this.list.nameOwner}, and ${owner} has ${Object.keys(objects).length}`;
    }
    for (const proxy of [...this.proxies, ...this.list]) {
      const { Label, Count = 0, Strength = 0 } = objects[proxy.objectPath];
      const wanted = { nameOwner: owner, Label, Count: BigInt(Count), Strength };
      const shown = proxy.get(...Object.keys(wanted));
      if (!isDeepStrictEqual(shown, wanted))
        return `${proxy.objectPath} shows ${inspect(shown)} for ${inspect(wanted)}`;
    }
    return null;
  }

  async settle() {
    // Longer than gloop goes on trying.
    const deadline = performance.now() + 30_000;
    while (this.difference() !== null && performance.now() < deadline) {
      // The program's own calls must find room meanwhile.
      await bus.call({ destination: this.name, path: '/', member: 'Ping' });
      await delay(20);
    }
    assert.ok(
      this.difference() === null,
      `Of ${this.name}, ${this.difference()}, with ${errors.length} errors reported`,
    );
    figures.compared += this.proxies.length + this.list.nChildren;
  }
}

/** Each label starts with the name of the connection that gave it. */
function checkOwner({ nameOwner, Label, objectPath }) {
  assert.ok(
    nameOwner === null || Label.startsWith(`${nameOwner} `),
    `${objectPath} shows '${Label}' as ${nameOwner}'s`,
  );
}

/** Has subscriptions time out on a bus that is stopped, and that adds their rules later. */
async function stallTheBus() {
  const clock = new TestClock();
  daemon.child.kill('SIGSTOP');
  const ends = Promise.allSettled(['/a', '/b'].map((path) => bus.subscribe({ path }, () => {})));
  await clock.advance(25_001);
  clock.dispose();
  daemon.child.kill('SIGCONT');
  for (const { value } of await ends) value?.close();
}

const services = [await Service.open('org.example.One'), await Service.open('org.example.Two')];
process.on('exit', () => services.forEach((service) => service.process?.child.kill('SIGKILL')));
for (let round = 0; round < rounds; round++) {
  await Promise.all(
    services.map(async (service) => {
      // A second restart comes while the first is still being followed.
      const restarts = round === 0 ? 1 : random.pick([0, 0, 1, 2]);
      for (let count = 0; count < restarts; count++) await service.restart();
      await service.makeTrouble();
    }),
  );
  for (const service of services) await service.settle();
  figures.mostRules = Math.max(figures.mostRules, await countRules(bus));
}

for (const { code, message, member } of errors) {
  assert.ok(
    code.endsWith('.AccessDenied') && member === 'Get',
    `A passing failure was reported: ${code}: ${message}`,
  );
}
figures.refusals = errors.length;
assert.ok(figures.mostRules <= 256, `gloop took ${figures.mostRules} of the bus's 512 rules`);
for (const { proxies, list } of services) for (const each of [...proxies, list]) each.unref();
await stallTheBus();
// A name that has been called is followed for a moment longer.
for (let tries = 0; tries < 200 && (await countRules(bus)) > 0; tries++) await delay(50);
assert.equal(await countRules(bus), 0, 'The bus still holds rules');

await bus.close();
await daemon.stop();
console.log(JSON.stringify(figures));
process.exit();
