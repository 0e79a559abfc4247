export const mutations = [
  {
    rule: 'A cast to an integer cuts the fraction off',
    file: 'type/transform.js',
    from: 'Math.trunc(value)',
    to: 'Math.floor(value)',
  },
  {
    rule: 'A 64-bit integer is rounded to a float once',
    file: 'type/transform.js',
    from: 'value & 0xfffn ? 0x1000n : 0n',
    to: '0n',
  },
  {
    rule: 'A number halfway between two texts is rounded to even',
    file: 'type/transform.js',
    from: '(value * 128) % 4 === 1',
    to: 'false',
  },
  {
    rule: 'Flags are named by members that do not overlap',
    file: 'type/enum.js',
    from: '(value & ~rest) !== 0',
    to: '(value & ~flags) !== 0',
  },
];
