// Long use of everything, while this process showers the soaking one with signals.
import { count, runForFigures } from '../run.js';
import { FULL, SHORT } from './sizes.js';

/** It begins when the program says that it listens, and ends with a signal that must be the last to arrive. */
function storm(child) {
  let timer;
  child.stdout.on('data', (text) => {
    if (text.includes('listening')) {
      timer = setInterval(() => ['SIGUSR2', 'SIGWINCH', 'SIGCHLD'].forEach((name) => child.kill(name)), 1);
    } else if (text.includes('enough')) {
      clearInterval(timer);
      child.kill('SIGHUP');
    }
  });
  child.on('exit', () => clearInterval(timer));
}

export async function check({ short, seed }) {
  const settings = { ...(short ? SHORT : FULL), seed, hasStorm: true };
  // Otherwise glibc keeps an arena, with its free memory, for each thread that there has been.
  const env = { ...process.env, MALLOC_ARENA_MAX: '1' };
  // And V8 grows its young generation by up to 30 MiB, which would hide a leak of that size.
  const nodeArgs = ['--max-semi-space-size=1'];
  const figures = await runForFigures('soak/program.js', settings, {
    onStart: storm,
    env,
    nodeArgs,
    minutes: 30,
  });
  const done = ['events', 'children', 'contexts', 'workers', 'signals'].map(
    (name) => `${count(figures[name])} ${name}`,
  );
  const held = Object.keys(figures.before).map(
    (name) => `${name} ${figures.before[name]} → ${figures.after[name]}`,
  );
  return `${done.join(', ')}; ${held.join(', ')}`;
}
