"""
Runs a program on a new terminal, and does what it asks for in lines on its descriptor 9: 'close' closes the terminal,
'ctrl-c' types that, and 'term' sends SIGTERM. Prints each line, and then the exit code, or minus the signal.

    closing-terminal.py leader|background PROGRAM...

The leader has it as its controlling terminal. A job in the background only has it open, and gets no SIGHUP.
"""
import fcntl
import os
import resource
import signal
import sys
import termios

master, slave = os.openpty()
requests, their_requests = os.pipe()
pid = os.fork()
if pid == 0:
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    signal.alarm(45)
    os.setsid()
    if sys.argv[1] == 'leader':
        fcntl.ioctl(slave, termios.TIOCSCTTY, 0)
    for fd in (0, 1, 2):
        os.dup2(slave, fd)
    os.dup2(their_requests, 9)
    os.execv(sys.argv[2], sys.argv[2:])

os.close(slave)
os.close(their_requests)
actions = {
    'close': lambda: os.close(master),
    'ctrl-c': lambda: os.write(master, b'\x03'),
    'term': lambda: os.kill(pid, signal.SIGTERM),
}
for line in map(str.strip, os.fdopen(requests)):
    print(line)
    actions.get(line, lambda: None)()
print(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))
