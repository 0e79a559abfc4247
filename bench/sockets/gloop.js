// gloop's side of the cases for Unix sockets.
import { UnixServer, UnixSocket } from 'gloop';
import { start } from '../contender/node.js';
import { ADDRESS, socketTasks } from './work.js';

async function converse(socket, answer) {
  for await (const line of socket.lines()) await socket.write(answer(line));
  await socket.close();
}

async function accept(server, answer) {
  for await (const socket of server) converse(socket, answer);
}

async function read(socket, pass) {
  for await (const chunk of socket.chunks()) pass(chunk);
}

let ringServer;

async function open(pass) {
  ringServer ??= UnixServer.listen(ADDRESS);
  const pair = await Promise.all([ringServer.accept(), UnixSocket.connect(ADDRESS)]);
  read(pair[0], pass);
  return pair;
}

start(socketTasks((answer) => void accept(UnixServer.listen(ADDRESS), answer), open));
