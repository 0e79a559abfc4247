import { verify } from '../contender/meter.js';
import { bytesEach } from '../contender/node.js';

/** `create(properties)` makes an object with a `level`, a `label` and an `open`. */
export function measureMemory({ count }, create) {
  const { bytes, kept } = bytesEach(count, (level) => create({ level, label: 'front', open: true }));
  verify(
    kept.every(({ level, label, open }, i) => level === i && label === 'front' && open),
    'each object to hold its values',
  );
  return { bytes };
}
