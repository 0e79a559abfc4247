// Which clock the loop goes by.
import { execFileSync } from 'node:child_process';
import { expect } from 'chai';

describe("the loop's clock", () => {
  it('follows a performance.now that was assigned before the import, until that is taken away', () => {
    const main = async () => {
      let time = 5e6;
      performance.now = () => time;
      const { MainContext, timeoutAdd } = await import('gloop');
      const context = new MainContext();
      const source = timeoutAdd(60_000, () => true, { context });
      const early = context.iteration();
      time += 60_000;
      const due = context.iteration();
      delete performance.now;
      console.log(JSON.stringify([early, due, source.time <= performance.now()]));
    };
    const options = { cwd: new URL('.', import.meta.url), encoding: 'utf8' };
    expect(execFileSync(process.execPath, ['-e', `(${main})()`], options)).to.equal('[false,true,true]\n');
  });
});
