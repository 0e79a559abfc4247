// Keeps one request in flight on each connection until the server closes it, then prints the number of answers.
// Raw sockets keep it cheaper than the server, so that the server is what is measured.
import { connect } from 'node:net';
import { verify } from '../contender/meter.js';

const [port, connections, limitMs] = process.argv.slice(2, 5).map(Number);
const ending = `\r\n\r\n${process.argv[5]}`;
const request = Buffer.from('GET / HTTP/1.1\r\nHost: localhost\r\n\r\n');
const buffer = Buffer.alloc(4096);
let answers = 0;

for (let i = 0; i < connections; i++) {
  let text = '';
  const callback = (count) => {
    text += buffer.toString('latin1', 0, count);
    if (!text.endsWith(ending)) return;
    verify(text.startsWith('HTTP/1.1 200'), 'status 200');
    answers++;
    if (!text.includes('Connection: close')) socket.write(request);
    text = '';
  };
  const socket = connect({ host: '127.0.0.1', port, noDelay: true, onread: { buffer, callback } });
  socket.write(request);
}

setTimeout(() => verify(false, `the server to finish within ${limitMs} ms`), limitMs).unref();
process.once('beforeExit', () => console.log(answers));
