// An HTTP server beside gloop, or alone. CommonJS, since only from its top level can runSync() serve Node.
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const { createServer } = require('node:http');
const { join } = require('node:path');
const { Meter, verify } = require('../contender/meter.js');
const { start } = require('../contender/node.js');

const BODY = 'hello';
const GRACE_MS = 30_000;

async function serve(params) {
  let meter;
  let isMeasuring = true;
  let answered = 0;
  const server = createServer((request, response) => {
    meter ??= new Meter(params);
    isMeasuring &&= meter.tick();
    answered++;
    // This is how the load learns that it is over.
    if (!isMeasuring) response.setHeader('Connection', 'close');
    response.end(BODY);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');

  const limitMs = params.warmUpMs + params.ms + GRACE_MS;
  const args = [join(__dirname, 'load.js'), server.address().port, params.connections, limitMs, BODY];
  const load = spawn(process.execPath, args, { stdio: ['ignore', 'pipe', 'inherit'] });
  const [output, [code]] = await Promise.all([load.stdout.toArray(), once(load, 'exit')]);
  verify(code === 0 && Number(output.join('')) === answered, 'the load to get every answer');
  return { us: meter.ns / 1000, rate: 1e9 / meter.ns };
}

const { way } = start({ http: serve });

if (way !== 'plain') {
  const { eventFd, fdAdd, IOCondition, timeoutAdd } = require('gloop');
  fdAdd(eventFd(), IOCondition.IN, () => verify(false, 'a quiet descriptor'));
  timeoutAdd(100, () => true);
  require('../contender/ways.js').runLoop(way);
}
