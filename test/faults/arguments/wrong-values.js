/** Fresh values of every type, and the edges of each. No string is a path that leads out of the working folder. */
export function wrongValues() {
  const detached = new Uint8Array(8);
  structuredClone(detached.buffer, { transfer: [detached.buffer] });
  const revoked = Proxy.revocable({}, {});
  revoked.revoke();
  const cyclic = {};
  cyclic.self = cyclic;
  const refuse = () => {
    throw new Error('A hostile value was touched');
  };
  // prettier-ignore
  return [
    undefined, null, true, false, 0, -0, 1, -1, 2, 3, 64, 255, 0.5, NaN, Infinity, -Infinity,
    2 ** 31 - 1, 2 ** 31, -(2 ** 31), 2 ** 32, 2 ** 53, 1e300, 0n, -1n, 2n ** 64n,
    '', '0', 'x', '\0', 'a\0b', '\ud800', '::', '__proto__', 'constructor', 'toString', 'x'.repeat(70_000),
    Symbol('wrong'), {}, Object.create(null), Object.freeze({}), cyclic, [], [undefined], [null], [[]], Array(3), [1, 2],
    new Map(), new Date(NaN), /x/, new Error('wrong'), Promise.resolve(), class {}, () => {}, Object(1),
    Buffer.alloc(0), Buffer.from('bytes'), Buffer.of(0), new Int32Array(0), new Int32Array(1), new Float64Array(2),
    new DataView(new ArrayBuffer(8)), new ArrayBuffer(8), new Uint8Array(new SharedArrayBuffer(8)), detached,
    revoked.proxy, new Proxy({}, { get: refuse, has: refuse, ownKeys: refuse }), { toString: refuse, valueOf: refuse },
  ];
}
