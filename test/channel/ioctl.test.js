// ioctl() on pipes, terminals and a TUN device in a network of the test's own.
import { constants } from 'node:os';
import { expect } from 'chai';
import { ioctl, readFd, Terminal, writeFd } from 'gloop';
import { systemError } from '../../dist/system/errno.js';
import { canRun, linesUnshared } from '../helpers/files.js';
import { errorOf } from '../helpers/io.js';
import { useContext } from '../helpers/loop.js';
import { stty } from '../helpers/terminals.js';

const [TCFLSH, TIOCGWINSZ, TIOCSWINSZ, FIONREAD, TIOCGPTN] = [0x540b, 0x5413, 0x5414, 0x541b, 0x80045430];

describe('ioctl()', () => {
  const fixture = useContext();
  let master, slave;
  beforeEach(() => ([master, slave] = Terminal.pair()));
  afterEach(() => Promise.all([master.close(), slave.close()]));

  it('reads and fills any kind of view, and nothing around it', () => {
    expect(ioctl(master.fd, TIOCSWINSZ, Uint16Array.of(5, 6, 7, 8))).to.equal(0);
    expect(stty(slave.path, 'size')).to.equal('5 6');
    const around = new Uint16Array(6).fill(9);
    ioctl(master.fd, TIOCGWINSZ, new DataView(around.buffer, 2, 8));
    expect([...around]).to.deep.equal([9, 5, 6, 7, 8, 9]);
  });

  it('keeps the rest of a buffer that is longer than the request needs, or than a page', () => {
    const [read, write] = fixture.pipe();
    writeFd(write, Buffer.alloc(3));
    for (const length of [1, 1024, 1025]) {
      const buffer = new Int32Array(length).fill(-1);
      ioctl(read, FIONREAD, buffer);
      expect([...buffer]).to.deep.equal([3, ...Array(length - 1).fill(-1)]);
    }
    expect(readFd(read, Buffer.alloc(9))).to.equal(3);
  });

  it('throws EFAULT for a buffer that is too short by any amount, and changes no byte', () => {
    for (let length = 0; length < 8; length++) {
      const around = Buffer.alloc(16, 0xff);
      const error = errorOf(() => ioctl(master.fd, TIOCGWINSZ, around.subarray(0, length)));
      expect(error).to.include({ code: 'EFAULT', syscall: 'ioctl' });
      expect(error.message).to.include(
        `0x5413 on descriptor ${master.fd} (it needs more than ${length} bytes`,
      );
      expect(around).to.deep.equal(Buffer.alloc(16, 0xff));
    }
  });

  it('passes a number as it is, and takes a request whose top bit is set with either sign', () => {
    expect(ioctl(slave.fd, TCFLSH, 2)).to.equal(0);
    expect(errorOf(() => ioctl(slave.fd, TCFLSH, 3)).code).to.equal('EINVAL');
    for (const request of [TIOCGPTN, TIOCGPTN | 0]) {
      const number = Int32Array.of(-1);
      ioctl(master.fd, request, number);
      expect(`/dev/pts/${number[0]}`).to.equal(slave.path);
    }
  });

  it('refuses a number that could be an address, and survives any other in place of a buffer', () => {
    for (const number of [65_536, 0x400000, 2 ** 40, -(2 ** 40), 0.5])
      expect(() => ioctl(master.fd, TIOCGWINSZ, number)).to.throw(RangeError, 'address');
    for (const number of [undefined, 1, 4096, 65_535, -1, -(2 ** 31)])
      expect(() => ioctl(master.fd, TIOCGWINSZ, number)).to.throw(/^EFAULT.*needs a buffer/);
    for (const wrong of ['text', null, 1n, new ArrayBuffer(8)])
      expect(() => ioctl(master.fd, TIOCGWINSZ, wrong)).to.throw(TypeError, 'argument must be');
    expect(() => ioctl(master.fd, 2 ** 32)).to.throw(RangeError, 'request');
    expect(errorOf(() => ioctl(fixture.pipe()[0], TIOCGWINSZ, Buffer.alloc(8))).code).to.equal('ENOTTY');
  });

  it('has a name for every errno of Linux', () => {
    const codes = Array.from({ length: 135 }, (_, errno) => systemError(-errno, 'ioctl').code);
    expect(codes.flatMap((code, errno) => (code === 'UNKNOWN' ? errno : []))).to.deep.equal([0, 41, 58, 134]);
    expect([codes[77], codes[123], codes[133]]).to.deep.equal(['EBADFD', 'ENOMEDIUM', 'EHWPOISON']);
    for (const [errno, code] of codes.entries()) expect(constants.errno[code] ?? errno).to.equal(errno);
  });

  it('leaves no watch deaf that was added before its device was set up', function () {
    if (!canRun('unshare', '-Urn', 'ip', 'tuntap', 'add', 'mode', 'tun')) this.skip();
    const main = async ({ fdAdd, IOCondition, ioctl, readFd, sleep }) => {
      const { execSync } = require('child_process');
      for (const [index, seesError] of [false, true].entries()) {
        const fd = require('fs').openSync('/dev/net/tun', 'r+');
        const waits = {};
        const until = (condition) => new Promise((resolve) => (waits[condition] = resolve));
        const watch = fdAdd(fd, IOCondition.IN, (_, condition) => (waits[condition]?.(), true));
        if (seesError) await until(IOCondition.ERR);
        try {
          readFd(fd, Buffer.alloc(9));
        } catch ({ code }) {
          console.log(code);
        }
        const ifreq = Buffer.alloc(40);
        ifreq.write(`tun${index}`);
        ifreq.writeUInt16LE(1, 16);
        ioctl(fd, 0x400454ca, ifreq);
        await sleep(20);
        execSync(`ip address add 192.0.2.${4 * index + 1}/30 dev tun${index} && ip link set tun${index} up`);
        require('dgram')
          .createSocket('udp4')
          .unref()
          .send('x', 9, `192.0.2.${4 * index + 2}`);
        await until(IOCondition.IN);
        watch.destroy();
      }
    };
    expect(linesUnshared('-Urn', main)).to.deep.equal(['EBADFD', 'EBADFD']);
  });
});
