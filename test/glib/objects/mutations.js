export const mutations = [
  {
    rule: 'A thaw tells of the last change first',
    file: 'object/notify.js',
    from: '[...extras.pending].reverse()',
    to: '[...extras.pending]',
  },
  {
    rule: 'Construct properties are not set again after constructed()',
    file: 'object/construct.js',
    from: 'property.isConstruct === false',
    to: 'true',
  },
  {
    rule: 'A construct property that is declared anew is set last',
    file: 'object/class.js',
    from: '[...order.filter((it) => !this.params.includes(it)), ...this.params]',
    to: 'this.properties.map(({ param }) => param)',
  },
  {
    rule: 'A change does not come back through the binding that made it',
    file: 'object/binding.js',
    from: 'this.#isCopying = true;',
    to: '',
  },
  {
    rule: "A binding keeps to its target's range",
    file: 'type/traits.js',
    from: 'value > max ? max',
    to: 'value > max ? min',
  },
  {
    rule: 'Weak pointers are cleared before the last dispose()',
    file: 'object/state.js',
    from: 'this.clearWeakPointers();\n        try',
    to: 'try',
  },
  {
    rule: 'dispose() disconnects the handlers',
    file: 'object/state.js',
    from: '() => disconnectAll(this),',
    to: '',
  },
  {
    rule: 'A change outside a freeze is dispatched too',
    file: 'object/notify.js',
    from: 'property.dispatcher === null &&',
    to: '',
  },
  {
    rule: 'An unset Value takes the type of the property',
    file: 'type/value.js',
    from: 'value.init(type);',
    to: 'value.init(type === type.constructor.INT ? type.constructor.BOOLEAN : type);',
  },
];
