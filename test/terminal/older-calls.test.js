// Terminals on a kernel that lacks the newer requests.
import { expect } from 'chai';
import { compileHelper } from '../helpers/compile.js';
import { linesOf } from '../helpers/process.js';

const NEWER = { TIOCGPTPEER: 0x5441, TCGETS2: 0x802c542a, TCSETS2: 0x402c542b };

describe('a Terminal, where the kernel lacks requests', () => {
  let library;
  before(() => (library = compileHelper('older-terminals', { isLibrary: true })));

  function linesLacking(requests, main) {
    const LACKS = Object.values(requests).map((request) => `<${request.toString(16)}>`);
    const LD_PRELOAD = `${process.env.LD_PRELOAD ?? ''} ${library}`.trim();
    return linesOf(main, { env: { ...process.env, LD_PRELOAD, LACKS: LACKS.join('') } });
  }

  it('is made, configured and put back through the older ones, at standard rates only', async () => {
    const main = async ({ spawn, Terminal }) => {
      const child = spawn(['stty', 'speed'], { terminal: { baudRate: 115200 } });
      for await (const line of child.terminal.lines()) console.log(line);
      const [master, slave] = Terminal.pair();
      console.log(slave.configure({ raw: true, baudRate: 9600 }).settings.baudRate, master.settings.raw);
      try {
        slave.configure({ baudRate: 74880 });
      } catch ({ code }) {
        console.log(code, slave.settings.baudRate);
      }
      await slave.close();
      console.log(master.settings.baudRate, master.settings.raw);
      await master.close();
    };
    expect(await linesLacking(NEWER, main)).to.deep.equal([
      '115200',
      '9600 true',
      'EINVAL 9600',
      '38400 false',
    ]);
  });

  for (const [name, request] of Object.entries({
    TIOCSPTLCK: 0x40045431,
    TIOCGPTN: 0x80045430,
    TIOCSWINSZ: 0x5414,
  })) {
    it(`names ${name} in the error if that fails`, async () => {
      const main = ({ Terminal }) => {
        try {
          Terminal.pair();
        } catch ({ syscall, message }) {
          console.log(syscall, message);
        }
      };
      const [line] = await linesLacking({ ...NEWER, request }, main);
      expect(line).to.match(new RegExp(`^ioctl ENOTTY.* ioctl ${name}`));
    });
  }
});
