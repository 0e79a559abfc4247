// A test file for Jest, which is run in several copies.
const gloop = require('gloop');
const exercise = require('./exercise.js');

afterEach(() => jest.useRealTimers());

test('works', () => exercise(gloop));

test('works under fake timers, and after them', async () => {
  jest.useFakeTimers();
  await exercise(gloop);
  jest.useRealTimers();
  await exercise(gloop);
});

test('works when it was loaded under fake timers', async () => {
  jest.useFakeTimers();
  jest.resetModules();
  const fresh = require('gloop');
  expect(fresh).not.toBe(gloop);
  await exercise(fresh);
  jest.useRealTimers();
  await exercise(fresh);
});

test("throws this realm's errors, and takes the other's bytes", () => {
  expect(() => gloop.closeFd(0x7ffffff0)).toThrow(Error);
  const [input, output] = gloop.pipe();
  expect(gloop.writeFd(output, require('node:v8').serialize(1))).toBeGreaterThan(0);
  expect(gloop.readFd(input, new DataView(new ArrayBuffer(1)))).toBe(1);
  [input, output].forEach(gloop.closeFd);
});
