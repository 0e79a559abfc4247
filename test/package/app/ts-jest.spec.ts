// A test file for ts-jest, which checks its types too.
import { expect, test } from '@jest/globals';
import { sleep } from 'gloop';
import { GObject, Param } from 'gloop/object';

class Door extends GObject.with({ properties: { width: Param.int() } }) {}

test('works', async () => {
  await sleep(1);
  // @ts-expect-error A width is a number.
  expect(() => Door.new({ width: 'wide' })).toThrow('Door.width');
});
