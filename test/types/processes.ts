// The types of children and terminals.
import {
  GObject,
  type IOChannel,
  type UnixSocket,
  spawn,
  type ExitStatus,
  type SpawnOptions,
  Terminal,
  type TerminalSettings,
} from 'gloop';

export const shell = spawn(['bash'], { terminal: { columns: 80, rows: 24 } });
shell.terminal.resize(120, 40);
export const prompting = spawn(['ssh'], { terminal: true, stdout: 'pipe' });
export const channels: IOChannel[] = [prompting.terminal, prompting.stdout];
// @ts-expect-error its streams are the terminal
shell.stdout.lines();
// @ts-expect-error there is none by default
spawn(['true']).terminal.resize(1, 1);
// @ts-expect-error nor here
spawn(['true'], { terminal: false }).terminal.resize(1, 1);
declare const options: SpawnOptions;
// @ts-expect-error these options may or may not give it one
spawn(['true'], options).terminal.resize(1, 1);
// @ts-expect-error a misspelt option
spawn(['true'], { terminal: true, newgroup: true });

export const result = await spawn(['cat'], { stdin: 'pipe', stdout: 'pipe' }).communicate({ input: 'text' });
export const output: Buffer = result.stdout;
// @ts-expect-error only a stream that is piped is sure to have bytes
export const errors: Buffer = result.stderr;
// @ts-expect-error not text or bytes
void shell.communicate({ input: 1 });
export const status: ExitStatus = await shell.terminate({ grace: 100, group: true, owner: GObject.new() });
// @ts-expect-error an AbortSignal, and not a Unix one
void shell.terminate({ signal: 'SIGINT' });

export const job = spawn(['make'], {
  tree: true,
  timeout: 1000,
  signal: AbortSignal.timeout(1000),
  stopSignal: 'SIGINT',
  stdin: prompting.stdout,
  stdout: 'pipe',
  stderr: 'stdout',
  fds: { 3: 'socket', 4: 1 },
  groups: [1, 2],
  limits: { nofile: 64, core: [0, Infinity] },
});
export const control: UnixSocket = job.fds[3];
// @ts-expect-error only a 'socket' has an end of ours
export const passed: UnixSocket = job.fds[4];
// @ts-expect-error it has no pipe of its own
job.stderr.lines();
export const dropped: number = (await job.communicate({ until: 'exit', keep: 'ends' })).dropped;
export const figures: [boolean, number | null | undefined] = [job.timedOut, job.usage?.maxRss];
// @ts-expect-error a misspelt limit
spawn(['true'], { limits: { nofiles: 1 } });
// @ts-expect-error only stderr can follow it
spawn(['true'], { stdout: 'stdout' });

export const [master, slave] = Terminal.pair({ echo: false });
export const serial: Terminal = new Terminal(3).configure({ raw: true, baudRate: 115200, parity: 'even' });
export const settings: Readonly<TerminalSettings> = slave.configure(master.settings).settings;
// @ts-expect-error no character has so many
serial.configure({ dataBits: 9 });
// @ts-expect-error it is a snapshot: configure() changes them
serial.settings.raw = true;

export async function scoped(): Promise<number> {
  await using child = spawn(['sleep', '1']);
  using terminal = new Terminal(0).configure({ raw: true });
  return child.pid + terminal.settings.rows;
}
