// Checking a whole message, and turning it into bytes.
import { checkArray } from '../../base/checks.js';
import { mustBe } from '../../base/errors.js';
import { encodersOf, explained } from './encode.js';
import { LONGEST_ARRAY } from './limits.js';
import { Field, FIELD_TYPES, FIXED_HEADER, type Message, MessageType, missingField } from './message.js';
import {
  BUS_NAME,
  checkName,
  checkUnreserved,
  ERROR_NAME,
  INTERFACE_NAME,
  MEMBER_NAME,
  type NameKind,
  OBJECT_PATH,
} from './valid-names.js';
import { checkSignature } from './signature.js';
import { Writer } from './writer.js';

/** The bytes of a message, and the descriptors that its values of type `h` stand for. */
export function encodeMessage(
  message: Message & { serial: number },
  { bigEndian = false } = {},
): { bytes: Buffer; fds: number[] } {
  const writer = new Writer();
  writer.isLittleEndian = !bigEndian;
  writeMessage(writer, message, message.serial);
  return { bytes: writer.bytes.subarray(0, writer.length), fds: writer.fds };
}

/** Writes a message into an empty writer. An error names the value that is wrong, and calls the message `subject`. */
export function writeMessage(writer: Writer, message: Message, serial: number, subject?: string): void {
  const { signature = '', body = [] } = message;
  const missing = missingField(message);
  if (missing !== null) throw mustBe(`The ${missing} of a message`, 'given', undefined);
  const { length } = checkSignature('The signature of a message', signature);
  checkArray('The body of a message', 'an array', body);
  if (body.length !== length) {
    const values = `${length} value${length === 1 ? '' : 's'}`;
    throw new TypeError(
      `${subject ?? nameOf(message)} needs ${values} for the signature '${signature}', got ${body.length}`,
    );
  }

  let index = -1;
  try {
    writeHeader(writer, message, serial, signature);
    const fieldsEnd = writer.length;
    const bodyStart = writer.take(8, 0);
    const encoders = encodersOf(signature);
    for (index = 0; index < length; index++) encoders[index](writer, body[index]);
    index = -1;
    writer.uint32At(4, writer.length - bodyStart);
    writer.uint32At(12, (writer.fds.length > 0 ? addFdCount(writer, bodyStart) : fieldsEnd) - FIXED_HEADER);
  } catch (thrown) {
    const noun = message.type === MessageType.RETURN ? 'Result' : 'Argument';
    throw explained(
      thrown,
      `${index < 0 ? 'The header' : `${noun} ${index + 1}`} of ${subject ?? nameOf(message)}`,
    );
  }
}

function nameOf(message: Message): string {
  return [message.interface, message.member].filter((part) => part !== undefined).join('.') || 'a reply';
}

function writeHeader(writer: Writer, message: Message, serial: number, signature: string): void {
  writer.take(1, FIXED_HEADER);
  const { bytes } = writer;
  bytes[0] = writer.isLittleEndian ? 0x6c : 0x42;
  bytes[1] = message.type;
  bytes[2] = message.flags ?? 0;
  bytes[3] = 1;
  writer.uint32At(8, serial);

  writeName(writer, Field.PATH, 'The path of a message', OBJECT_PATH, message.path);
  writeName(writer, Field.INTERFACE, 'The interface of a message', INTERFACE_NAME, message.interface);
  checkUnreserved(message.path, message.interface);
  writeName(writer, Field.MEMBER, 'The member of a message', MEMBER_NAME, message.member);
  writeName(writer, Field.ERROR_NAME, 'The name of an error', ERROR_NAME, message.errorName);
  if (message.replySerial !== undefined) {
    beginField(writer, Field.REPLY_SERIAL);
    writer.uint32(message.replySerial);
  }
  writeName(writer, Field.DESTINATION, 'The destination of a message', BUS_NAME, message.destination);
  writeName(writer, Field.SENDER, 'The sender of a message', BUS_NAME, message.sender);
  if (signature !== '') {
    beginField(writer, Field.SIGNATURE);
    writer.signature(signature);
  }
  // The fields are an array, and room must be left for the count of descriptors.
  if (writer.length > LONGEST_ARRAY) throw new RangeError('The path of a message is longer than 64 MiB');
}

function beginField(writer: Writer, code: number): void {
  setFieldStart(writer.take(8, 4), writer.bytes, code);
}

function setFieldStart(at: number, bytes: Buffer, code: number): void {
  bytes[at] = code;
  bytes[at + 1] = 1;
  bytes[at + 2] = FIELD_TYPES.charCodeAt(code);
  bytes[at + 3] = 0;
}

function writeName(writer: Writer, code: number, subject: string, kind: NameKind, name: unknown): void {
  if (name === undefined) return;
  beginField(writer, code);
  writer.text(checkName(subject, kind, name));
}

/** Only the body tells how many descriptors there are, so it makes way for that field. Returns the end of the fields. */
function addFdCount(writer: Writer, bodyStart: number): number {
  const bodyEnd = writer.take(1, 8);
  writer.bytes.copyWithin(bodyStart + 8, bodyStart, bodyEnd);
  setFieldStart(bodyStart, writer.bytes, Field.UNIX_FDS);
  writer.uint32At(bodyStart + 4, writer.fds.length);
  return bodyStart + 8;
}
