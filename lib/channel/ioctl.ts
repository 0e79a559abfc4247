// ioctl(): a driver's own requests.
import { checkFd, checkInteger } from '../base/checks.js';
import { numberError } from '../base/errors.js';
import { addon } from '../system/addon.js';
import { Errno, systemError } from '../system/errno.js';
import { bytesOf } from './descriptors.js';

const [LEAST_NUMBER, GREATEST_NUMBER] = [-0x80000000, 0xffff];

/**
 * One ioctl(2), which blocks for as long as the driver does. Returns the call's result, or throws its error.
 *
 * A buffer is passed by address, and is read and filled. The kernel sees only a copy, which lasts for the call: if the
 * request needs more bytes than it has, that throws EFAULT and leaves the buffer as it was. A pointer within a buffer
 * can't be checked, and a wrong one may corrupt the process.
 *
 * A number is passed as it is. One above 65535 is refused, since the request might take it for an address.
 *
 * @param request - Its 32 bits, signed or not, so that it can be put together with `|` and `<<`.
 */
export function ioctl(fd: number, request: number, argument: ArrayBufferView | number = 0): number {
  fd = checkFd(fd);
  request = checkInteger('request', request, -0x80000000, 0xffffffff) | 0;
  const bytes =
    typeof argument === 'number'
      ? null
      : bytesOf('argument', argument, 'a number, Buffer, typed array or DataView');
  const result =
    bytes === null
      ? addon.ioctlNumber(fd, request, checkNumber(argument as number))
      : addon.ioctlBuffer(fd, request, bytes);
  if (result >= 0) return result;
  const hint =
    bytes === null
      ? 'it needs a buffer'
      : `it needs more than ${bytes.length} bytes, or they hold a bad pointer`;
  const detail = `0x${(request >>> 0).toString(16)} on descriptor ${fd}`;
  throw systemError(result, 'ioctl', result === -Errno.EFAULT ? `${detail} (${hint})` : detail);
}

function checkNumber(number: number): number {
  if (Number.isInteger(number) && number >= LEAST_NUMBER && number <= GREATEST_NUMBER) return number | 0;
  const expected = `a buffer, or an integer from ${LEAST_NUMBER} to ${GREATEST_NUMBER}, which can't be an address`;
  throw numberError('argument', expected, number);
}
