// The address of a Unix socket: a path, or an abstract name with a leading NUL.
import { mustBe } from '../base/errors.js';
import { isUint8Array } from '../system/builtins.js';
import { Errno, systemError } from '../system/errno.js';

/** The size of `sun_path`. Linux lets a path fill it, with no NUL at the end. */
const LONGEST = 108;

/** @internal The bytes of an address, copied. One that is too long is an error that names `syscall`. */
export function addressBytes(subject: string, address: string | Uint8Array, syscall: string): Buffer {
  const bytes = typeof address === 'string' || isUint8Array(address) ? Buffer.from(address) : null;
  if (bytes === null || bytes.length === 0 || (!isAbstract(bytes) && bytes.includes(0))) {
    throw mustBe(subject, 'a path, or an abstract name with a leading NUL', address);
  }
  if (bytes.length <= LONGEST) return bytes;
  const reason = ` (${bytes.length} bytes, and a Unix socket's address holds ${LONGEST} at most)`;
  throw addressError(-Errno.ENAMETOOLONG, syscall, bytes, reason);
}

/** @internal Whether the address has no file. */
export function isAbstract(address: Uint8Array): boolean {
  return address[0] === 0;
}

/** @internal A system error that names the address. An abstract one is shown with `@`, as `ss` shows it. */
export function addressError(
  errno: number,
  syscall: string,
  address: Buffer,
  reason = '',
): NodeJS.ErrnoException {
  const text = address.toString();
  const error = systemError(errno, syscall, `'${text.replaceAll('\0', '@')}'${reason}`);
  return Object.assign(error, { address: text });
}
