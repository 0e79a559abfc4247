// node fake-timers.js sinon|node:test before|after: fakes the timers before or after gloop is loaded.
const exercise = require('./exercise.js');

const FAKERS = {
  sinon() {
    const clock = require('sinon').useFakeTimers();
    return () => clock.restore();
  },
  'node:test'() {
    const { timers } = require('node:test').mock;
    timers.enable();
    return () => timers.reset();
  },
};

async function main(faker, when) {
  if (when === 'after') require('gloop');
  const restore = FAKERS[faker]();
  await exercise(require('gloop'));
  restore();
  await exercise(require('gloop'));
  console.log('ok');
}

main(...process.argv.slice(2));
