// What the compiler accepts and refuses of channels, children and ports.
import { spawn as nodeSpawn } from 'node:child_process';
import {
  childExited,
  childWatchAdd,
  type ExitStatus,
  IOChannel,
  Port,
  portAdd,
  spawn,
  type SpawnOptions,
  Subprocess,
} from 'gloop';

export const piped = spawn(['cat'], { stdin: 'pipe', stdout: 'pipe', stderr: 'ignore', env: { A: 'b' } });
export const channels: IOChannel[] = [piped.stdin, piped.stdout];
export const plain = spawn(['true']);
export const children: Subprocess[] = [piped, plain];
// @ts-expect-error only a stream that is piped is sure to have a channel
piped.stderr.lines();
// @ts-expect-error none is piped by default
plain.stdout.lines();

declare const options: SpawnOptions;
declare const isQuiet: boolean;
// @ts-expect-error these options may or may not pipe it
spawn(['true'], options).stdout.lines();
// @ts-expect-error and so may these
spawn(['true'], { stdout: isQuiet ? 'ignore' : 'pipe' }).stdout.lines();
spawn(['true'], { ...options, stdout: 'pipe', env: process.env }).stdout.lines();
// @ts-expect-error a misspelt option
spawn(['true'], { stdout: 'pipe', newgroup: true });
// @ts-expect-error a command line is not an argv
spawn('true');
// @ts-expect-error only spawn() makes one
new Subprocess();
// @ts-expect-error an internal method
piped.stdin.end();
// @ts-expect-error not a signal's name
piped.kill('TERM');

export const statuses: Promise<ExitStatus>[] = [
  childExited(1),
  childExited(piped),
  childExited(nodeSpawn('true')),
];
childWatchAdd(piped, (pid, status) => pid.toFixed() + status.signalName?.length);

export const port = new Port<number>(portAdd<number>((value) => value.toFixed()).handle);
// @ts-expect-error not its type of value
port.post('1');
