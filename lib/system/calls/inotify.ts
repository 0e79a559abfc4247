// The addon's calls for inotify.

export interface InotifyCalls {
  // native/inotify.cc
  inotifyInit(): number;
  inotifyAddWatch(fd: number, path: Uint8Array, mask: number): number;
  inotifyRemoveWatch(fd: number, watch: number): number;
}
