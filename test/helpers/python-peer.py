# The other end of a Unix socket, by Python's own library: python-peer.py connect|listen TYPE ADDRESS.
# It takes a message with one descriptor, writes to that, and answers with a pipe of its own and who its peer is.
import os, socket, struct, sys

role, kind, address = sys.argv[1:]
kind = {'stream': socket.SOCK_STREAM, 'seqpacket': socket.SOCK_SEQPACKET, 'datagram': socket.SOCK_DGRAM}[kind]
address = address.replace('@', '\0')
peer = socket.socket(socket.AF_UNIX, kind)
if role == 'listen':
    peer.bind(address)
    if kind != socket.SOCK_DGRAM:
        peer.listen()
    print('listening', flush=True)
    if kind != socket.SOCK_DGRAM:
        peer = peer.accept()[0]
else:
    peer.bind('')
    peer.connect(address)
    peer.send(b'hello')

data, fds, _, sender = socket.recv_fds(peer, 100, 10)
os.write(fds[0], data.upper())
if kind == socket.SOCK_DGRAM:
    peer.connect(sender)
read_end, write_end = os.pipe()
os.write(write_end, b'from python')
os.close(write_end)
pid = struct.unpack('3i', peer.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))[0]
socket.send_fds(peer, [f'{os.getpid()} {pid}'.encode()], [read_end])
