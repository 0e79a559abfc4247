// Compiled, never run. Each @ts-expect-error marks a line that the compiler must reject.
import { DirectoryList, type FileEntry, FileMonitor, GObject, Param } from 'gloop';
import { same } from './same.js';

const tree = FileMonitor.new({
  path: '.',
  recursive: true,
  ignore: (file) => (same<FileEntry>()(file), false),
});
same<FileMonitor>()(tree);
same<Promise<boolean>>()(FileMonitor.whenWatching(tree, { signal: AbortSignal.abort() }));
// @ts-expect-error It takes a function, and no pattern.
FileMonitor.new({ path: '.', ignore: '*.o' });
// @ts-expect-error There is no such option.
FileMonitor.new({ path: '.', recurse: true });
// @ts-expect-error A list is of one folder.
DirectoryList.new({ path: '.', recursive: true });

const lifetime = { signal: AbortSignal.abort(), owner: GObject.new(), keepAlive: false };
same<FileMonitor>()(FileMonitor.new({ path: '.', ...lifetime }));
same<DirectoryList>()(DirectoryList.new({ path: '.', ...lifetime }));
same<Promise<boolean>>()(FileMonitor.whenWatching(tree, lifetime));

class Owned extends DirectoryList.with({ properties: { owner: Param.string() } }) {
  signal = 'a field';
}
same<Owned>()(Owned.new({ path: '.', owner: 'me', signal: lifetime.signal }));

// A subclass may have members with the names of the options.
class Plain extends FileMonitor {
  recursive = 'a field';
  ignore(pattern: string): string {
    return pattern;
  }
}
same<Plain>()(Plain.new({ path: '.', recursive: true }));

class Declared extends FileMonitor.with({ properties: { ignore: Param.string() } }) {}
same<Declared>()(Declared.new({ path: '.', ignore: '*.o', recursive: true }));
