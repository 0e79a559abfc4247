export const mutations = [
  {
    rule: 'Guards run around the outermost call alone',
    file: 'closure/closure.js',
    from: 'wasInMarshal ? call() : ',
    to: '',
  },
  {
    rule: 'An invalid closure is not called',
    file: 'closure/closure.js',
    from: 'if (this.#isInvalid)\n            return undefined;',
    to: '',
  },
  {
    rule: 'The last unref() invalidates before it finalizes',
    file: 'closure/closure.js',
    from: 'this.#refCount === 1 && !this.#isInvalid',
    to: 'false',
  },
  {
    rule: 'Invalidating a closure disconnects its handler',
    file: 'signal/connect.js',
    from: 'closure?.addInvalidateNotifier(disconnect);',
    to: 'closure?.addInvalidateNotifier(() => {});',
  },
  {
    rule: 'An owner lives through a call',
    file: 'object/state.js',
    from: 'this.refCount > 0 && this.refCount++), () => this.release()',
    to: '0), () => {}',
  },
  {
    rule: 'A closure is in its marshaller until the outermost call ends',
    file: 'closure/closure.js',
    from: 'this.#inMarshal = wasInMarshal;',
    to: 'this.#inMarshal = false;',
  },
];
