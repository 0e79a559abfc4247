// System calls that fail: one at a time, for want of descriptors, and for good, as in a sandbox.
import { daemonEnvironment } from '../../helpers/daemon.js';
import { failingCalls } from '../../helpers/failing-calls.js';
import { failingSyscalls } from '../../helpers/failing-syscalls.js';
import { count, mapOnAllCores, runForFigures, sum } from '../run.js';

/** For each error, the calls that the kernel or a sandbox may answer with it. `syscall` is pidfd_open, mostly. */
const PASSING = {
  EINTR:
    'accept4 connect epoll_wait eventfd_read eventfd_write flock poll ppoll preadv64v2 pwritev64v2 read recv recvmsg send sendmsg waitid waitpid write',
  EMFILE:
    'accept4 dup2 epoll_create1 eventfd execve inotify_init1 pipe2 socket socketpair syscall timerfd_create',
  ENOMEM:
    'accept4 bind chdir connect epoll_create1 epoll_ctl eventfd execve flock inotify_add_watch inotify_init1 ' +
    'listen pipe2 poll ppoll preadv64v2 pwritev64v2 read recv recvmsg send sendmsg socket socketpair syscall write',
  ENOSPC: 'epoll_ctl inotify_add_watch pwritev64v2 write',
  EPERM:
    'bind chmod connect execve getsockopt kill prctl preadv64v2 pwritev64v2 setpgid setsid socket syscall',
  ENOSYS: 'epoll_create1 eventfd inotify_init1 prctl preadv64v2 pwritev64v2 syscall timerfd_create',
  EAGAIN: 'accept4 connect execve preadv64v2 pwritev64v2 recv recvmsg send sendmsg write',
};

const LASTING = [
  { pidfd_open: 'EPERM' },
  { pidfd_open: 'ENOSYS', close_range: 'ENOSYS' },
  { vfork: 'EAGAIN' },
  { vfork: 'ENOMEM' },
  { execve: 'EPERM' },
  { prctl: 'EPERM' },
  { inotify_init1: 'ENOSYS' },
  { epoll_create1: 'ENOMEM' },
  { eventfd2: 'EPERM' },
  { socket: 'EPERM', socketpair: 'EPERM' },
];

export async function check({ short }) {
  const [depth, bursts] = short ? [3, [1]] : [60, [1, 3]];
  const play = (settings, options) => () => runForFigures('syscalls/program.js', settings, options);
  const jobs = Object.entries(PASSING).map(([code, calls]) => {
    const failures = calls.split(' ').map((call) => [call, code]);
    return play({ mode: 'nth', failures, depth, bursts }, { env: failingCalls(daemonEnvironment()) });
  });
  const wrapper = ['prlimit', '--nofile=128'];
  jobs.push(play({ mode: 'exhaustion' }, { env: daemonEnvironment(), wrapper }));
  for (const failures of LASTING) {
    const { START_FAILING, FAILING_SYSCALLS } = failingSyscalls(failures, { later: true });
    jobs.push(
      play({ mode: 'refusal', failures }, { env: daemonEnvironment({ START_FAILING, FAILING_SYSCALLS }) }),
    );
  }

  const results = await mapOnAllCores(jobs, (job) => job());
  const faults = results.flatMap((result) => result.faults);
  if (faults.length > 0) throw new Error(`${faults.length} faults\n${faults.join('\n')}`);
  const struck = new Set(results.flatMap((result) => result.struck));
  const missed = Object.values(PASSING)
    .join(' ')
    .split(' ')
    .filter((call) => !struck.has(call));
  if (missed.length > 0) throw new Error(`No scenario had a failure of ${missed.join(', ')}`);
  const [trials, errors] = [sum(results, 'trials'), sum(results, 'errors')];
  return `${count(trials)} trials over ${struck.size} calls: ${count(errors)} clear errors, and the rest right results`;
}
