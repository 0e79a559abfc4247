// Arguments that suit a parameter's name. Without them few calls would get past their first check.
import * as gloop from 'gloop';
import { BusVariant } from 'gloop/dbus';
import { commands, folder, made } from './fence.js';
import { Access, Box, Colour, Counter, freshName, Openable } from './world.js';

const { Closure, GObject, MainContext, Param, PollFD, PortSource, Source, Type, Value } = gloop;

/** Returns `argument(name)`. `objects()` are the library's objects at hand, and `wrong()` is any value. */
export function argumentMaker({ random, objects, classes, callback, wrong }) {
  const oneOf =
    (...choices) =>
    () =>
      random.pick(choices);
  const instance = (Class) => () => random.pick(objects().filter((object) => object instanceof Class));
  const either =
    (...makers) =>
    () =>
      random.pick(makers)();
  const listOf = (name) => () => Array.from({ length: random.below(3) }, () => argument(name));
  const record = (keys) => () =>
    Object.fromEntries(
      Array.from({ length: random.below(3) }, () => random.pick(keys.split(' '))).map((key) => [
        key,
        argument(key),
      ]),
    );
  const named = (maker) => () => ({ [freshName().toLowerCase()]: random.percent(20) ? wrong() : maker() });
  const member = oneOf(
    'width',
    'label',
    'peer',
    'status',
    'knock',
    'knock::x',
    'ring',
    'notify',
    'changed',
    'startup',
  );
  const type = either(
    oneOf(Type.INT, Type.STRING, Type.OBJECT, Colour, Access, Box),
    () => random.pick(classes()),
    instance(Type),
  );
  const fd = () => random.pick([...made.fds].slice(-12));
  const pollFd = either(instance(PollFD), () => new PollFD(fd() ?? -1, 1));

  // prettier-ignore
  const table = {
    'callback handler listener notifier hook cleanup transform destroy destroyNotify marshal before pollFunc ignore clamp compare resolve accumulator accepts copy free transformTo transformFrom': () => callback,
    'id index priority maxPriority condition events interval seconds duration timeout exitCode initial readyTime min max width a default maxLineLength quark inactivityTimeout shutdownTimeout columns rows grace umask nice maxBuffer date b': oneOf(0, 1, 1, 2, 4),
    'mayBlock nonBlocking keepAlive canRecurse serveNode semaphore strict group newGroup newSession tree once swapped after bidirectional syncCreate invertBoolean readable writable construct constructOnly nullable detailed noRecurse abstract final unblocked reapOrphans raw echo terminal recursive weak queue replace noReply noAutoStart': oneOf(true, false),
    'name names targetName text key label detail nick status separator': either(member, member, freshName, oneOf('org.example.Fuzzed')),
    'type like other from to ownerType returns': either(type, type, type, oneOf('datagram', 'seqpacket')),
    signal: either(member, member, oneOf('SIGUSR2', 'SIGTERM', 10), oneOf(AbortSignal.abort(), new AbortController().signal)),
    fd, pollFd,
    'stdin stdout stderr': either(oneOf('pipe', 'ignore', 'stdout'), fd, instance(gloop.IOChannel)),
    'path cwd': oneOf(folder, 'bin', 'file', 'missing/below', '/counter'),
    address: either(oneOf('listener', 'datagrams', `unix:path=${folder}/bus`), freshName, () => ({ fd: fd() })),
    'interface code destination sender': oneOf('org.example.Counter', 'org.freedesktop.DBus'),
    member: oneOf('Add', 'Overflowed'),
    signature: oneOf('', 'i', 's', 'a{sv}', 'h', '(ii)'),
    body: listOf('value'),
    'interfaces declared': oneOf(Counter, [Counter], 'org.example.Counter'),
    message: either(record('destination path interface member signature body'), () => ({ ...record('signature body')(), destination: 'org.example.Counter', path: '/counter', interface: 'org.example.Counter', member: 'Add' })),
    keep: oneOf('first', 'last', 'ends'),
    until: oneOf('end', 'exit'),
    stopSignal: oneOf('SIGINT', 9),
    limits: oneOf({ core: 0 }, { nofile: [8, 64] }),
    clock: oneOf('boot', 'monotonic'),
    settings: record('raw echo baudRate dataBits parity stopBits flowControl columns rows'),
    fields: record('STATUS X_FUZZED status'),
    monitor: instance(gloop.FileMonitor),
    daemon: instance(gloop.Daemon),
    'sourceClass targetClass': () => random.pick(classes()),
    'buffer data input': () => Buffer.alloc(8, 1),
    argv: () => [random.pick([...commands, 'quick']), ...listOf('text')()],
    'args keys methods': listOf('text'),
    fds: either(listOf('pollFd'), listOf('fd'), () => ({ 3: fd() })),
    params: either(listOf('result'), listOf('type')),
    'implements requires': oneOf([Openable], []),
    mode: oneOf('i', 'd', 'R', 'id'),
    run: oneOf('first', ['last', 'cleanup']),
    encoding: oneOf('utf-16le', 'latin1'),
    kind: oneOf(Source, gloop.TimeoutSource),
    context: instance(MainContext),
    child: instance(Source),
    closure: instance(Closure),
    result: instance(Value),
    'owner peer instance object source': instance(GObject),
    target: either(instance(GObject), instance(Value)),
    'value content': either(instance(Value), oneOf(1, 'text', new BusVariant('i', 1))),
    process: either(instance(gloop.Subprocess), () => [...made.pids].at(-1)),
    handle: () => instance(PortSource)()?.handle,
    members: () => ({ ONE: 1, TWO: argument('a') }),
    signals: named(gloop.signal),
    env: named(freshName),
    match: either(record('signal detail callback closure data unblocked'), record('sender path interface member args')),
    spec: record('properties signals implements abstract final methods requires'),
    'properties values': either(record('width label peer'), record('path context priority keepAlive recursive ignore'), record('id status reapOrphans'), named(Param.int)),
    options: either(
      record('priority context name keepAlive signal'), record('priority context name keepAlive signal owner clock'),
      record('input maxBuffer until keep'), record('grace stopSignal group'),
      record('tree timeout signal owner stopSignal grace umask nice limits argv0'), record('fds type mode'), record('timeout signal noReply noAutoStart queue replace'),
      record('cwd env stdin stdout stderr fds newGroup newSession context terminal'), record('encoding strict maxLineLength separator'),
      record('serveNode semaphore group accepts copy free detail'), record('after once signal owner data swapped destroy'),
      record('bidirectional syncCreate invertBoolean transformTo transformFrom'),
      record('default min max nick readable writable construct constructOnly nullable'),
      record('params returns run accumulator detailed noRecurse'),
    ),
  };
  const makers = new Map(
    Object.entries(table).flatMap(([names, maker]) => names.split(' ').map((name) => [name, maker])),
  );

  function argument(name) {
    if (makers.has(name) && random.percent(78)) return makers.get(name)();
    return random.percent(70) ? wrong() : random.pick([...objects(), ...classes(), callback]);
  }
  return argument;
}
