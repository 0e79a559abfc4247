export const mutations = [
  {
    rule: "An ancestor's baseInit() runs before a descendant's",
    file: 'object/class.js',
    from: 'of this.#ancestry())',
    to: 'of this.#ancestry().reverse())',
  },
  {
    rule: 'An interface is set up before its implementer',
    file: 'object/class.js',
    from: 'implemented.initialize();',
    to: '',
  },
  {
    rule: 'An interface counts as each of its prerequisites',
    file: 'type/type.js',
    from: '[this.parent, ...prerequisites]',
    to: '[this.parent]',
  },
  {
    rule: 'An interface is not abstract',
    file: 'object/interface-class.js',
    from: 'parent: Type.INTERFACE,',
    to: 'parent: Type.INTERFACE, isAbstract: true,',
  },
];
