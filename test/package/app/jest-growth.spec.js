// Uses gloop, and records what the process holds afterwards. It is run in many copies.
const { appendFileSync, readdirSync } = require('node:fs');
const exercise = require('./exercise.js');

test('works', async () => {
  await exercise(require('gloop'));
  for (let round = 0; round < 4; round++) {
    globalThis.gc();
    await new Promise((resolve) => setTimeout(resolve, 5));
  }
  const held = {
    realms: require('node:v8').getHeapStatistics().number_of_native_contexts,
    descriptors: readdirSync('/proc/self/fd').length,
  };
  appendFileSync('held.jsonl', `${JSON.stringify(held)}\n`);
});
