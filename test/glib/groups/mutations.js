// Rules that are broken on purpose in the compiled code.
export const mutations = [
  {
    rule: 'A blocked group stays blocked on its next target',
    file: 'object/signal-group.js',
    from: 'member.handler.blockCount = this.#blockCount;',
    to: '',
  },
  {
    rule: 'The handlers leave the old target',
    file: 'object/signal-group.js',
    from: 'member.handler?.disconnect();',
    to: '',
  },
  {
    rule: 'A group tells that its target was disposed',
    file: 'object/signal-group.js',
    from: "this.notify('target');",
    to: ';',
  },
  {
    rule: "A group's bindings copy from a new source at once",
    file: 'object/binding-group.js',
    from: 'member.binding.sync();',
    to: '',
  },
  {
    rule: 'A binding leaves its group when its target is disposed',
    file: 'object/binding-group.js',
    from: 'state.addWeakRef(member.remove);',
    to: '',
  },
  {
    rule: 'A binding lets go of its closures',
    file: 'object/binding.js',
    from: 'releaseTransforms(this.#closures.splice(0));',
    to: '',
  },
  {
    rule: 'A closure that gives no result leaves the target alone',
    file: 'object/binding.js',
    from: 'orSkip(given.transform(value, source.valueType, target.valueType))',
    to: 'given.transform(value, source.valueType, target.valueType) ?? 0',
  },
];
