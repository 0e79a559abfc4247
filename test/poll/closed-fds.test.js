// Watches on descriptors that are closed, and whose numbers are taken again.
import { expect } from 'chai';
import { fdAdd, FdSource, IOCondition, MainContext, PollFD, writeFd } from 'gloop';
import { useContext } from '../helpers/loop.js';
import { linesOf } from '../helpers/process.js';
import { inWay, restOf, ways } from '../helpers/ways.js';

const { IN, NVAL } = IOCondition;

describe('after closeFd(), when the number has a new owner', () => {
  const t = useContext();
  const logs = (name) => (_, revents) => t.log.push([name, revents]) > 0;
  const iterate = (context = t.context) => (context.iteration(), t.log.splice(0));
  /** Closes a descriptor, and puts one that is readable in its place. */
  const replace = (fd) => {
    t.close(fd);
    for (let tries = 0; tries < 100; tries++) {
      const [read, write] = t.pipe();
      writeFd(write, Buffer.of(1));
      if (read === fd) return;
      if (write === fd) t.close(write);
    }
    expect.fail('The number was not used again');
  };

  it('an old watch goes on reporting NVAL, in every context, and a new one gets the events', () => {
    const other = new MainContext();
    const [fd] = t.pipe();
    fdAdd(fd, IN, logs('old'), t.on());
    fdAdd(fd, IN, logs('other'), { context: other });
    replace(fd);
    fdAdd(fd, IN, logs('new'), t.on());
    for (let round = 0; round < 40; round++) expect(iterate().flat()).to.deep.equal(['old', NVAL, 'new', IN]);
    expect(iterate(other)).to.deep.equal([['other', NVAL]]);
    other.dispose();
  });

  it('so does one that was attached only afterwards, or whose condition has changed', () => {
    const [fd] = t.pipe();
    const source = new FdSource(fd, 0);
    source.setCallback(logs('old'));
    replace(fd);
    source.attach(t.context);
    expect(iterate()).to.deep.equal([['old', NVAL]]);
    source.modifyUnixFd(fd, IN);
    expect(iterate()).to.deep.equal([['old', NVAL]]);
  });

  it('so does one that was already waiting for its turn', () => {
    const fd = t.readable();
    fdAdd(fd, IN, () => replace(fd), t.on());
    fdAdd(fd, IN, logs('second'), t.on());
    expect(iterate()).to.deep.equal([['second', NVAL]]);
  });

  it('a source can remove the old descriptor and add the new one', () => {
    const [fd] = t.pipe();
    const source = fdAdd(fd, IN, logs('source'), t.on());
    replace(fd);
    source.removeUnixFd(fd);
    source.addUnixFd(fd, IN);
    expect(iterate()).to.deep.equal([['source', IN]]);
  });

  it('a watch on a number that a stand-in could have reports NVAL like any other', () => {
    const [fd] = t.pipe();
    fdAdd(fd, IN, logs('old'), t.on());
    fdAdd(0x7fffffff - fd, IN, logs('huge'), t.on());
    replace(fd);
    expect(iterate().flat()).to.deep.equal(['old', NVAL, 'huge', NVAL]);
  });

  it('a PollFD that was given another number since the last poll goes by that one', () => {
    const [left, kept, [closed]] = [t.readable(), t.readable(), t.pipe()];
    const pollFds = [new PollFD(left, IN), new PollFD(kept, IN)];
    for (const pollFd of pollFds) t.context.addPoll(pollFd);
    iterate();
    [pollFds[0].fd, pollFds[1].fd] = [kept, closed];
    replace(left);
    replace(closed);
    expect(pollFds[0].revents).to.equal(IN);
    iterate();
    expect(pollFds.map(({ revents }) => revents)).to.deep.equal([IN, NVAL]);
  });

  const renewals = {
    'its fd is assigned, even the same number': (pollFd, fd) => (pollFd.fd = fd),
    'it is added again': (pollFd) => (t.context.removePoll(pollFd), t.context.addPoll(pollFd)),
  };
  for (const [rule, renew] of Object.entries(renewals)) {
    it(`a PollFD reports NVAL until ${rule}`, () => {
      const [fd] = t.pipe();
      const pollFd = new PollFD(fd, IN);
      t.context.addPoll(pollFd);
      replace(fd);
      iterate();
      expect({ ...pollFd }).to.deep.equal({ fd, events: IN, revents: NVAL });
      renew(pollFd, fd);
      iterate();
      expect({ ...pollFd }).to.deep.equal({ fd, events: IN, revents: IN });
    });
  }
});

describe('a descriptor that node:fs has closed while a child has a copy', () => {
  for (const way of Object.keys(ways)) {
    it(`does not spin the loop after its last watch has gone, with ${way}`, async () => {
      const main = `({ fdAdd, pipe, writeFd }, quit) => {
        const [read, write] = pipe();
        const child = require('node:child_process').spawn('sleep', ['60'], { stdio: [read, 'ignore', 'ignore'] });
        fdAdd(read, 1, () => {
          require('node:fs').closeSync(read);
          (${restOf})().then((rest) => (console.log(rest), child.kill(), quit()));
        });
        writeFd(write, Buffer.of(1));
      }`;
      expect(await linesOf(inWay(way, main))).to.deep.equal(['sleeps', 'after']);
    });
  }

  it("does not report the old file once one of gloop's own descriptors has its number", async () => {
    const main = ({ fdAdd, IOCondition, MainContext, pipe, spawn, writeFd }) => {
      const context = new MainContext();
      // The first child has the default context open its descriptors.
      spawn(['true']);
      const [input, output] = pipe();
      const child = require('node:child_process').spawn('sleep', ['60'], {
        stdio: [input, 'ignore', 'ignore'],
      });
      let calls = 0;
      fdAdd(input, IOCondition.IN, () => ++calls > 0, { context });
      require('node:fs').closeSync(input);
      const other = spawn(['sleep', '60'], { stdout: 'pipe' });
      writeFd(output, Buffer.of(1));
      for (let round = 0; round < 5; round++) context.iteration();
      console.log(other.stdout.fd === input, calls);
      for (const each of [child, other]) each.kill();
    };
    expect(await linesOf(main)).to.deep.equal(['true 0']);
  });
});
