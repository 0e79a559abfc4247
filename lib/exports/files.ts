// Part of what `gloop` exports.
export { DirectoryList } from '../files/directory-list.js';
export { FileEntry } from '../files/file-entry.js';
export { FileMonitor, type FileMonitorOptions } from '../files/file-monitor.js';
