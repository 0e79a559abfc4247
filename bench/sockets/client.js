// The clients that every server is measured with.
import { connect } from 'node:net';
import { verify } from '../contender/meter.js';

const QUESTION = 'status of the unit backup.service\n';
const [task, path, connections, total] = process.argv.slice(2);
let left = Number(total);

function open() {
  const callback = (count, bytes) => {
    verify(bytes.toString('utf8', 0, count) === `${QUESTION.length - 1}\n`, 'the answer');
    if (task === 'talk' && left > 0) return ask();
    socket.destroy();
    if (left > 0) open();
  };
  const socket = connect({ path, onread: { buffer: Buffer.allocUnsafe(64), callback } });
  const ask = () => void (left--, socket.write(QUESTION));
  ask();
}

for (let count = 0; count < Number(connections); count++) open();
