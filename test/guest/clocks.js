// Scenarios in which the clocks part company.
import assert from 'node:assert/strict';
import { alarmAdd, timeoutAdd } from 'gloop';
import { run, say, until } from './tools.js';

const HOUR = 3_600_000;

/** Setting the wall clock moves alarms, in both directions, and no timeout. */
export async function clock() {
  const setTo = (time) => run('date', `--set=@${Math.round(time / 1000)}`);
  const fired = [];
  const start = Date.now();
  const timeout = timeoutAdd(HOUR, () => void fired.push('timeout'));
  alarmAdd(new Date(start + 2 * HOUR), () => void fired.push('far'));
  alarmAdd(new Date(start + 15_000), () => void fired.push('near'));

  await setTo(start - HOUR);
  await new Promise((resolve) => timeoutAdd(16_000, resolve));
  assert.deepEqual(fired, []);
  await setTo(start + 3 * HOUR);
  await until(() => fired.length >= 2);
  assert.deepEqual(fired.sort(), ['far', 'near']);
  timeout.destroy();
}

/** The time that the machine sleeps counts for alarms and the boot clock, and not for other timeouts. */
export async function suspend() {
  const [INTERVAL, ASLEEP] = [30_000, 35_000];
  const start = performance.now();
  const awake = {};
  const note = (name) => () => void (awake[name] = Math.round(performance.now() - start));
  timeoutAdd(INTERVAL, note('monotonic'));
  timeoutAdd(INTERVAL, note('boot'), { clock: 'boot' });
  alarmAdd(new Date(Date.now() + INTERVAL), note('alarm'));

  await run('rtcwake', '--mode=mem', `--seconds=${ASLEEP / 1000}`);
  await until(() => Object.keys(awake).length === 3);
  say(`Milliseconds awake before each fired: ${JSON.stringify(awake)}`);
  assert.ok(awake.boot < INTERVAL - 1000 && awake.alarm < INTERVAL - 1000 && awake.monotonic >= INTERVAL);
}
