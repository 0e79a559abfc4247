// What the compiler accepts and refuses of Unix sockets.
import { type ActivatedSocket, type IOChannel, type UnixMessage, UnixServer, UnixSocket } from 'gloop';

declare const activated: ActivatedSocket;
export const server = UnixServer.listen(activated);

export async function serve(): Promise<IOChannel> {
  for await (const socket of server) socket.peer.uid.toFixed();
  const socket = await UnixSocket.connect(Buffer.from('\0name'), { type: 'seqpacket' });
  await socket.send(new Uint16Array(1), { fds: [0, 1] as const });
  const message: UnixMessage | null = await socket.receive();
  // @ts-expect-error it is null at the end
  void message.data;
  // @ts-expect-error it is null once the server is closed
  void (await server.accept()).peer;
  return socket;
}

// @ts-expect-error datagrams have no connections
UnixServer.listen('path', { type: 'datagram' });
// @ts-expect-error only listen() makes one
new UnixServer();
// @ts-expect-error a descriptor is a number
new UnixSocket({ fd: 3 });
