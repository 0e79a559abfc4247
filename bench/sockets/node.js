// Node's side of the cases for Unix sockets.
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { createInterface } from 'node:readline';
import { start } from '../contender/node.js';
import { ADDRESS, socketTasks } from './work.js';

function serve(answer) {
  const converse = (input) => createInterface({ input }).on('line', (line) => input.write(answer(line)));
  return once(createServer(converse).listen(ADDRESS), 'listening');
}

let ringServer;

async function open(pass) {
  ringServer ??= createServer().listen(ADDRESS);
  const output = connect(ADDRESS);
  const [[input]] = await Promise.all([once(ringServer, 'connection'), once(output, 'connect')]);
  return [input.on('data', pass), output];
}

start(socketTasks(serve, open));
