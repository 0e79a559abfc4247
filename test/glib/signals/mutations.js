export const mutations = [
  {
    rule: 'A handler connected during an emission is not called in it',
    file: 'signal/stages.js',
    from: 'handler.id > newestId',
    to: 'false',
  },
  {
    rule: 'Handlers with `after` run after the class handler',
    file: 'signal/stages.js',
    from: 'handler.after !== after',
    to: 'after',
  },
  {
    rule: 'A blocked handler is skipped, even if it is the only one',
    file: 'signal/route.js',
    from: 'only.blockCount === 0 && ',
    to: '',
  },
  {
    rule: 'A handler with a detail hears only that detail',
    file: 'signal/handlers.js',
    from: 'this.detail === detail',
    to: 'detail !== null',
  },
  {
    rule: 'A stopped emission still runs its clean-up stage',
    file: 'signal/stages.js',
    from: 'cleanup !== null && emission.status !== RESTARTING',
    to: 'cleanup !== null && emission.status === RUNNING',
  },
  {
    rule: 'Without an accumulator, the result of the clean-up stage is dropped',
    file: 'signal/stages.js',
    from: "emission.stage !== 'cleanup'",
    to: 'true',
  },
  {
    rule: 'An accumulator can end the emission',
    file: 'signal/stages.js',
    from: '!goOn &&',
    to: 'false &&',
  },
  {
    rule: 'A noRecurse signal restarts only for the same detail',
    file: 'signal/emission.js',
    from: ' && detail === route.detail',
    to: '',
  },
  {
    rule: 'A hook that returns false is removed',
    file: 'signal/stages.js',
    from: '!stays &&',
    to: 'false &&',
  },
  {
    rule: "A signal's marshaller calls its handlers",
    file: 'signal/connect.js',
    from: 'closure?.offerMarshal(route.signal.marshal);',
    to: '',
  },
  {
    rule: "A signal's marshaller calls its class handler",
    file: 'signal/stages.js',
    from: 'route.signal.marshal === null',
    to: 'true',
  },
  {
    rule: 'An emission with Values starts from the given result',
    file: 'object/emit-values.js',
    from: 'result.type === null',
    to: 'true',
  },
];
