// What each export of the addon takes and makes. The fence refuses to start if one is missing here.

/** An `fd` is used, changed or closed, and a `watched` one is only looked at. */
// prettier-ignore
export const SIGNATURES = {
  pipe: 'ints', ownedPipe: 'ints', socketPair: 'int ints', ownedSocketPair: 'int ints', eventFd: 'int bool',
  isNonBlocking: 'watched', setNonBlocking: 'fd bool', read: 'fd bytes', write: 'fd bytes', send: 'fd bytes', shutdownWrite: 'fd',
  own: 'fd', disown: 'fd', duplicate: 'fd', isOwned: 'watched', close: 'fd', isInWorker: '',
  kindOf: 'watched', readNow: 'fd kind bytes', writeNow: 'fd kind bytes', nextMessageSize: 'fd', conditionsNow: 'fd',
  splice: 'fd fd int', growPipe: 'fd int',
  poll: 'ints int timeout', epollCreate: '', epollControl: 'fd int watched int int', epollWait: 'fd ints timeout',
  bridgeOpen: 'function', bridgeWake: '', bridgeSleep: 'time int', bridgeHold: 'bool', bridgeWatch: 'fd', bridgeUnwatch: 'fd',
  nodeFd: '', nodeTimeout: '', nodeIsDue: '', nodeHasInput: '', turnObstacle: '', turnNode: '', reportUncaught: 'any',
  bridgeUseTimerFd: 'bool', releaseWeakTargets: '',
  waiterOpen: 'function', waiterContinue: '', waiterWake: '', waiterSleep: 'time bool', waiterHold: 'bool', waiterWatch: 'fd', waiterUnwatch: 'fd',
  clockRead: 'int', timerCreate: 'clock', timerSet: 'fd time',
  signalStart: 'int', signalStepAside: 'int', signalStop: 'int', signalTake: 'ints', signalSender: 'int',
  childTap: 'pid', childUntap: 'pid', childStatus: 'pid', childAnnouncedStatus: 'pid', childReap: 'pid',
  childAbandon: 'target bool', childEnding: 'pid ints', ownPeak: '', keeperPath: '', keeperRequest: 'target fd int bool',
  pidfdOpen: 'pid', pidfdStatus: 'fd', kill: 'target int',
  spawn: 'paths strings strings paths fds settings', setSubreaper: 'bool', firstZombie: 'bool',
  portOpen: '', portFd: 'int', portClose: 'int', portSend: 'int bytes', portTake: 'int',
  inotifyInit: '', inotifyAddWatch: 'fd folder int', inotifyRemoveWatch: 'fd int',
  fileType: 'folder', fileModified: 'any', inotifyRead: 'fd ints', readLink: 'folder bytes', openFolder: 'folder', readFolder: 'fd bytes', openMountTable: '',
  unixBind: 'fd address', unixConnect: 'fd address', unixListen: 'fd', socketOpen: 'int', socketAccept: 'fd',
  socketOption: 'fd int', socketAskForCredentials: 'fd', socketPeer: 'fd ints', socketSend: 'fd bytes fds address',
  socketReceive: 'fd bytes int ints', socketHasMessage: 'fd', tryLock: 'fd', setLock: 'fd int',
  ioctlNumber: 'fd request int', ioctlBuffer: 'fd request bytes',
  socketFileIdentify: 'address bytes', socketFileRemove: 'address', socketFilePresetMode: 'socket int', socketFileSetMode: 'address int',
  terminalPair: 'ints', terminalPath: 'fd bytes', terminalGetModes: 'fd bytes', terminalSetModes: 'fd bytes',
  terminalGetSize: 'fd ints', terminalSetSize: 'fd ints', terminalUnsent: 'fd', terminalSave: 'fd bool', terminalRestore: 'int',
};

// prettier-ignore
export const MAKES_ONE = [
  'eventFd', 'duplicate', 'epollCreate', 'timerCreate', 'pidfdOpen', 'inotifyInit', 'openFolder', 'openMountTable',
  'socketOpen', 'socketAccept',
];
/** Each fills its last argument. */
export const MAKES_TWO = ['pipe', 'ownedPipe', 'socketPair', 'ownedSocketPair', 'terminalPair'];
/** These wait on a blocking descriptor, or when told a wrong kind for it. */
export const MAY_BLOCK = [
  'read',
  'inotifyRead',
  'write',
  'readNow',
  'writeNow',
  'splice',
  'unixConnect',
  'socketAccept',
];
