// Rules that are broken on purpose in the compiled code.
export const mutations = [
  {
    rule: 'Flags are cut to their members',
    file: 'object/param.js',
    from: 'fundamental === Type.FLAGS',
    to: 'false',
  },
  {
    rule: 'A number that its enum lacks becomes the default',
    file: 'object/param.js',
    from: '? nearest : this.default',
    to: '? nearest : traits.zero',
  },
  {
    rule: 'validate() changes the value',
    file: 'object/param.js',
    from: 'value.set(this.clamp(content));',
    to: '',
  },
  {
    rule: 'A strict conversion does not clamp',
    file: 'object/param.js',
    from: 'options.strict &&',
    to: 'false &&',
  },
  {
    rule: 'Strings are ordered by code point',
    file: 'type/order.js',
    from: 'a.codePointAt(index)',
    to: '(a.charCodeAt(index) || null)',
  },
  {
    rule: "A kind's own order is used",
    file: 'object/param.js',
    from: 'this.#traits.compare ??',
    to: 'undefined ??',
  },
  {
    rule: "A kind's own clamp is used",
    file: 'object/param-options.js',
    from: 'clamp === undefined',
    to: 'true',
  },
  {
    rule: 'A Param of types takes only subtypes',
    file: 'object/param-options.js',
    from: 'isAny || value.isA(base)',
    to: 'true',
  },
  {
    rule: 'A write-only property may be overridden by a wider one',
    file: 'object/members.js',
    from: 'inherited.readable && !own.isA(wanted)',
    to: '!own.isA(wanted)',
  },
  {
    rule: 'A read-only property may be overridden by a narrower one',
    file: 'object/members.js',
    from: 'inherited.writable && !wanted.isA(own)',
    to: '!wanted.isA(own)',
  },
];
