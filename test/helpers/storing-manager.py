"""
A service manager with a descriptor store, written from sd_notify(3) and sd_listen_fds(3). It starts a program again
and again, until that exits with 0, and prints each notice with the number of descriptors that came with it.

    storing-manager.py SOCKET PROGRAM...
"""
import fcntl
import json
import os
import signal
import socket
import sys

manager = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
manager.bind(sys.argv[1])
manager.setblocking(False)
store = []


def start():
    pid = os.fork()
    if pid != 0:
        return pid
    signal.alarm(45)
    copies = [fcntl.fcntl(fd, fcntl.F_DUPFD_CLOEXEC, 100) for _, fd in store]
    for index, fd in enumerate(copies):
        os.dup2(fd, 3 + index)
    os.environ['NOTIFY_SOCKET'] = sys.argv[1]
    if store:
        names = ':'.join(name for name, _ in store)
        os.environ.update(LISTEN_PID=str(os.getpid()), LISTEN_FDS=str(len(store)), LISTEN_FDNAMES=names)
    os.execv(sys.argv[2], sys.argv[2:])


def take_notice():
    text, fds, _, _ = socket.recv_fds(manager, 4096, 16)
    fields = dict(line.split('=', 1) for line in text.decode().split('\n'))
    print(json.dumps(fields), len(fds), flush=True)
    if fields.get('FDSTORE') == '1':
        for fd in fds:
            os.set_inheritable(fd, False)
            store.append((fields.get('FDNAME', 'stored'), fd))
    if fields.get('FDSTOREREMOVE') == '1':
        store[:] = [(name, fd) for name, fd in store if name != fields['FDNAME']]


for _ in range(5):
    _, status = os.waitpid(start(), 0)
    try:
        while True:
            take_notice()
    except BlockingIOError:
        if status == 0:
            break
