// Compiled, never run. Each @ts-expect-error marks a line that the compiler must reject.
import {
  AbstractSortedList,
  Daemon,
  DirectoryList,
  FileEntry,
  FileMonitor,
  type Launch,
  LaunchError,
  Param,
  Systemd,
} from 'gloop';
import { same } from './same.js';

export class Words extends AbstractSortedList.with({ properties: { title: Param.string() } })<string, URL> {
  protected compare(a: string, b: string): number {
    return a.localeCompare(b);
  }

  protected createItem(_index: number, key: string): { key: string; value: URL } {
    return { key, value: new URL(key) };
  }
}

// @ts-expect-error It lacks compare() and createItem().
export class Unfinished extends AbstractSortedList<string> {}

const words = Words.new({ title: 'links' });
same<URL[]>()([...words]);
words.on('changed', (...change) => same<[number, number, number]>()(change));
// @ts-expect-error The keys are strings.
words.merge('i', [1]);

export class Service extends Daemon.with({ properties: { port: Param.int() } }) {
  protected async onStartup(): Promise<void> {
    this.status = `On port ${this.port}`;
  }
}

const service = Service.new({ id: 'org.example.Service', port: 80 });
service.on('activate', (launch) => same<Launch>()(launch)).once('reload', async () => {});
service.connect('shutdown', async (self) => same<Service>()(self));
same<Promise<number>>()(service.run());
// @ts-expect-error There is no such signal.
service.on('start', () => {});
// @ts-expect-error The id is construct-only.
service.id = 'other';

same<Promise<number>>()(service.run({ args: ['a'], stopWithTerminal: true, awaitActivate: true }));
// @ts-expect-error There is no such option.
void service.run({ stopWithTerminl: true });

export class Wrapper extends Daemon {
  override run(args?: readonly string[]): Promise<number> {
    return super.run(args);
  }
}

same<number>()(new LaunchError('No such file', { exitCode: 2 }).exitCode);
same<Promise<boolean>>()(Systemd.notify({ ERRNO: 2, X_NOTE: 'text' }));
same<Promise<boolean>>()(Systemd.storeFd(3, 'state', { poll: false }));
// @ts-expect-error A notice is made of fields.
void Systemd.notify('READY=1');

const monitor = FileMonitor.new({ path: new URL('file:///etc'), keepAlive: false });
monitor.on('renamed', (...files) => same<[FileEntry, FileEntry]>()(files));
monitor.on('error', (error) => same<Error>()(error));
// @ts-expect-error A path is not a number.
FileMonitor.new({ path: 1 });

same<FileEntry[]>()([...DirectoryList.new({ path: Buffer.from('.') })]);
