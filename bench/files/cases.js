// The cases for watching files.
import { readFileSync } from 'node:fs';
import { collecting, counted, program } from '../harness/contenders.js';
import { aim, atMost, FLAT, must } from '../harness/targets.js';

const gloop = program('files/gloop.js', 'gloop');
const node = program('files/node.js', 'fs.watch()');
const chokidar = program('files/chokidar.js', 'chokidar', 'chokidar');
const parcel = program('files/parcel.js', '@parcel/watcher', '@parcel/watcher');

export function filesCases({ size }) {
  // Other programs need watches too.
  const watches = Math.floor(readFileSync('/proc/sys/fs/inotify/max_user_watches', 'utf8') * 0.8);
  const tree = { folders: size(10_000) };
  const tenfold = { folders: Math.min(size(100_000), watches) };
  const saves = { files: size(4000) };
  const crowd = (monitors) =>
    gloop('crowd', { monitors, saves: size(20_000) }, `gloop, ${counted(monitors, 'monitors')}`);
  return [
    {
      name: 'tree',
      title: `Watching a tree of ${counted(tree.folders, 'folders')}`,
      about:
        'From the call until every folder is watched, in a tree with ten folders to a parent and two files in each. ' +
        "The memory is what the process has grown by then, after a collection; the kernel's is not in it.",
      metrics: { us: 'µs per folder', resident: 'bytes resident per folder' },
      chart: ['gloop', 'parcel', 'chokidar'],
      contenders: {
        gloop: collecting(gloop('tree', tree)),
        tenfold: collecting(gloop('tree', tenfold, `gloop, ${counted(tenfold.folders, 'folders')}`)),
        parcel: collecting(parcel('tree', tree)),
        chokidar: collecting(chokidar('tree', tree)),
      },
      targets: [
        must('gloop', atMost(1, 'chokidar')),
        must('tenfold', atMost(FLAT, 'gloop')),
        aim('gloop', atMost(1, 'parcel')),
      ],
    },
    {
      name: 'saves',
      title: `Hearing of ${counted(saves.files, 'files')} that are saved in one folder`,
      about:
        "Another process writes them as fast as it can. The figures are the watcher's CPU time until it has heard of " +
        'each, for its first batch and for its fifth. Only gloop tells when a save is done.',
      metrics: { cold: 'µs of CPU per file, cold', warm: 'µs of CPU per file, warm' },
      countsCalls: true,
      // Under strace it may never tell of some files.
      uncounted: ['chokidar'],
      chart: ['gloop', 'node', 'chokidar'],
      contenders: {
        gloop: gloop('saves', saves),
        node: node('saves', saves),
        chokidar: chokidar('saves', saves),
      },
      targets: [
        must('gloop', atMost(1.5, 'node'), 'cold'),
        must('gloop', atMost(1, 'chokidar'), 'cold'),
        aim('gloop', atMost(1, 'node'), 'warm'),
      ],
    },
    {
      name: 'saves-crowd',
      title: 'Hearing of a save among many monitors in one folder',
      about:
        'Each file has a monitor of its own. They are saved in turn, 100 at a time, after as many saves that are not counted.',
      metrics: { us: 'µs of CPU per save' },
      contenders: { few: crowd(size(300)), many: crowd(size(3000)) },
      targets: [must('many', atMost(FLAT, 'few'))],
    },
  ];
}
