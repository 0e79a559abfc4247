// What mocha runs before the suite.
import { isPlainHost, isSkippedOnPlainHost } from './hosts.js';

// This one version warns of each require() of an ES module outside node_modules, and the suite's programs link to the checkout.
if (process.version === 'v22.12.0') {
  process.env.NODE_OPTIONS = `${process.env.NODE_OPTIONS ?? ''} --disable-warning=ExperimentalWarning`;
}

export const mochaHooks = {
  beforeEach() {
    if (isPlainHost && isSkippedOnPlainHost(this.currentTest.fullTitle())) this.skip();
  },
};
