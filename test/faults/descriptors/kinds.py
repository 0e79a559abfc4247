"""Each kind of descriptor, made together with its peer. Nothing here uses gloop."""
import functools
import itertools
import os
import select
import socket
import struct
import termios
import tty

serial = itertools.count()


def poll(fd, condition):
    """The oracle: what poll(2) says of a descriptor now."""
    poller = select.poll()
    poller.register(fd, condition)
    return sum(revents for _, revents in poller.poll(0))


@functools.cache
def numbered_lines(letter):
    return b''.join(b'%06d%s\n' % (line, letter * 93) for line in range(1000))


class Link:
    """
    `fd` is the end under test. The subject inherits it and `twin`, a duplicate, and the driver keeps both too, so it
    sees the same flags and readiness. `peer` is the other end, which only the driver has.
    """

    def __init__(self, fd, peer=None, *, reads=True, writes=True, ends=True, path=None, piece=None):
        self.fd, self.twin, self.peer = fd, os.dup(fd), peer
        self.reads, self.writes, self.path = reads, writes, path
        # Whether it can tell that its peer has gone.
        self.ends = ends
        # The size of one write, where that has a limit.
        self.piece = piece
        # Whether the subject has been told to close `fd` already.
        self.is_closed = False
        self.is_blocking = None
        if peer is not None:
            os.set_blocking(peer, False)

    def set_blocking(self, is_blocking):
        self.is_blocking = is_blocking
        os.set_blocking(self.fd, is_blocking)

    def message(self, number):
        """Something short, which arrives whole."""
        return b'message %d\n' % number

    def flood(self, letter):
        """Writes that add up to more than the kernel holds. Numbered lines show a byte that is lost or out of order."""
        data = numbered_lines(letter)
        piece = self.piece or len(data)
        return [data[start : start + piece] for start in range(0, len(data), piece)]

    def plain(self, data):
        """Takes out what the kernel has added on the way."""
        return data

    def send(self, data):
        os.write(self.peer, data)

    def receive(self, size=65536):
        has_input = poll(self.peer, select.POLLIN) & select.POLLIN
        return self.plain(os.read(self.peer, size)) if has_input else b''

    def fill(self):
        """Writes from the end under test until the peer takes no more."""
        os.set_blocking(self.fd, False)
        try:
            while True:
                os.write(self.fd, b'filler\n' * 200)
        except BlockingIOError:
            os.set_blocking(self.fd, self.is_blocking)

    def oddities(self):
        """Further changes of readiness that only this kind has, as pairs of a name and an action."""
        return []

    def vanish(self):
        os.close(self.peer)
        self.peer = None

    def close(self):
        for fd in (self.fd, self.twin, self.peer):
            if fd is not None:
                os.close(fd)


class CookedLink(Link):
    def plain(self, data):
        return data.replace(b'\r', b'')


class Connection(Link):
    def oddities(self):
        with socket.socket(fileno=os.dup(self.peer)) as peer:
            if peer.family == socket.AF_INET:
                yield 'with urgent input', lambda: peer.send(b'!', socket.MSG_OOB)
            yield 'with the peer shut down', lambda: peer.shutdown(socket.SHUT_WR)


class Counter(Link):
    """An eventfd, whose peer is a duplicate. poll() calls it writable though a large number would have to wait."""

    def message(self, number):
        return struct.pack('Q', number + 1)

    def flood(self, letter):
        return [struct.pack('Q', 2**63 + letter[0] + index) for index in range(3)]

    def fill(self):
        self.receive()
        self.send(struct.pack('Q', 2**64 - 2))


def pipe(is_reader):
    read, write = os.pipe()
    return Link(read, write, writes=False) if is_reader else Link(write, read, reads=False)


def fifo(folder, is_reader):
    path = f'{folder}/{next(serial)}'
    os.mkfifo(path)
    read, write = (os.open(path, mode | os.O_NONBLOCK) for mode in (os.O_RDONLY, os.O_WRONLY))
    return Link(read, write, writes=False, path=path) if is_reader else Link(write, read, reads=False, path=path)


def small(sock):
    for option in (socket.SO_SNDBUF, socket.SO_RCVBUF):
        sock.setsockopt(socket.SOL_SOCKET, option, 8192)
    return sock


def unix_socket(socket_type, **traits):
    return Connection(*(small(end).detach() for end in socket.socketpair(type=socket_type)), **traits)


def tcp():
    with small(socket.socket()) as server:
        server.bind(('127.0.0.1', 0))
        server.listen()
        client = small(socket.socket())
        client.connect(server.getsockname())
        return Connection(client.detach(), server.accept()[0].detach())


def udp():
    """It is only read, since a write never waits: the kernel drops what doesn't fit."""
    ends = [socket.socket(type=socket.SOCK_DGRAM) for _ in range(2)]
    for end in ends:
        end.bind(('127.0.0.1', 0))
    for end, other in (ends, ends[::-1]):
        end.connect(other.getsockname())
    return Link(*(end.detach() for end in ends), writes=False, ends=False)


def eventfd():
    fd = os.eventfd(0)
    return Counter(fd, os.dup(fd), ends=False)


def pty(is_master, is_raw):
    master, slave = os.openpty()
    if is_raw:
        tty.setraw(slave)
    else:
        settings = termios.tcgetattr(slave)
        settings[tty.LFLAG] &= ~termios.ECHO
        termios.tcsetattr(slave, termios.TCSANOW, settings)
    make = Link if is_raw else CookedLink
    return make(master, slave) if is_master else make(slave, master, path=os.ttyname(slave))


def slow_pty_slave():
    """poll() calls it ready at the first byte, and a blocking read then waits 25 seconds for 200 of them."""
    link = pty(False, True)
    settings = termios.tcgetattr(link.fd)
    settings[tty.CC][termios.VMIN], settings[tty.CC][termios.VTIME] = 200, 250
    termios.tcsetattr(link.fd, termios.TCSANOW, settings)
    return link


def opened(path):
    return Link(os.open(path, os.O_RDWR), path=path, ends=False)


def file(folder):
    path = f'{folder}/{next(serial)}'
    with open(path, 'wb') as output:
        output.write(b'the contents\n' * 1000)
    return opened(path)


KINDS = {
    "pipe's read end": lambda _: pipe(True),
    "pipe's write end": lambda _: pipe(False),
    "FIFO's read end": lambda folder: fifo(folder, True),
    "FIFO's write end": lambda folder: fifo(folder, False),
    'stream socket': lambda _: unix_socket(socket.SOCK_STREAM),
    'seqpacket socket': lambda _: unix_socket(socket.SOCK_SEQPACKET, piece=2000),
    'datagram socket': lambda _: unix_socket(socket.SOCK_DGRAM, piece=2000, ends=False),
    'TCP socket': lambda _: tcp(),
    'UDP socket': lambda _: udp(),
    'eventfd': lambda _: eventfd(),
    'canonical pty master': lambda _: pty(True, False),
    'canonical pty slave': lambda _: pty(False, False),
    'raw pty master': lambda _: pty(True, True),
    'raw pty slave': lambda _: pty(False, True),
    'pty slave with VMIN and VTIME': lambda _: slow_pty_slave(),
    'file': file,
    '/dev/null': lambda _: opened('/dev/null'),
    '/dev/zero': lambda _: opened('/dev/zero'),
    '/dev/full': lambda _: opened('/dev/full'),
}
