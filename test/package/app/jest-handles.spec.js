// Leaves one source that holds the process, among others that don't.
const { idleAdd, timeoutAdd } = require('gloop');

test('leaves a timeout', async () => {
  timeoutAdd(60_000, () => false).destroy();
  timeoutAdd(60_000, () => false, { keepAlive: false });
  timeoutAdd(60_000, () => 'the culprit');
  await new Promise((resolve) => idleAdd(resolve));
});
