// Turning a peer's bytes into a message, or finding that they are none.
import { beginArray, decodeEach, decodeName, decodersOf, decodeSignature, decodeVariant } from './decode.js';
import { LONGEST_ARRAY, LONGEST_MESSAGE, MOST_CONTAINERS } from './limits.js';
import { type DecodedMessage, Field, FIELD_TYPES, FIXED_HEADER, missingField } from './message.js';
import { ERROR_NAME, INTERFACE_NAME, MEMBER_NAME, OBJECT_PATH, BUS_NAME } from './valid-names.js';
import { malformed, Reader, TOO_MANY_CONTAINERS } from './reader.js';

const TOO_MANY = `has more than ${MOST_CONTAINERS} containers`;

type Header = { -readonly [Key in keyof DecodedMessage]: DecodedMessage[Key] };

/** The one message that the bytes hold. A value of type `h` is its index, unless `fdAt` gives another. */
export function decodeMessage(bytes: Buffer, fdAt: (index: number) => number = Number): DecodedMessage {
  const reader = new Reader(bytes);
  if (bytes.length < FIXED_HEADER || messageSize(reader, 0) !== bytes.length) {
    throw malformed('it is not as long as its header says');
  }
  reader.fdAt = fdAt;
  return readMessage(reader, 0, bytes.length);
}

/** The size of the message at an offset, of which only the fixed header need have come. It is within the limits. */
export function messageSize({ bytes, view }: Reader, start: number): number {
  const isLittleEndian = bytes[start] === 0x6c;
  if (!isLittleEndian && bytes[start] !== 0x42) throw malformed('it starts with no mark of byte order');
  if (bytes[start + 3] !== 1) throw malformed(`it is of version ${bytes[start + 3]} of the protocol`);
  const fieldsSize = view.getUint32(start + 12, isLittleEndian);
  if (fieldsSize > LONGEST_ARRAY) throw malformed('its header is longer than 64 MiB');
  const size = FIXED_HEADER + ((fieldsSize + 7) & -8) + view.getUint32(start + 4, isLittleEndian);
  if (size > LONGEST_MESSAGE) throw malformed('it is longer than 128 MiB');
  return size;
}

/** Reads the message between two offsets, which `messageSize()` gave. */
export function readMessage(reader: Reader, start: number, end: number): DecodedMessage {
  reader.reset(start, end);
  reader.position += 8;
  const message: Header = {
    type: reader.bytes[start + 1],
    flags: reader.bytes[start + 2],
    serial: reader.uint32(),
    path: undefined,
    interface: undefined,
    member: undefined,
    errorName: undefined,
    replySerial: undefined,
    destination: undefined,
    sender: undefined,
    signature: '',
    fdCount: 0,
    body: null!,
    refusal: null,
  };
  if (message.type === 0) throw malformed('its type is 0');
  if (message.serial === 0) throw malformed('its serial is 0');
  try {
    readFields(reader, message);
  } catch (thrown) {
    throw thrown === TOO_MANY_CONTAINERS ? malformed(`its header ${TOO_MANY}`) : thrown;
  }
  try {
    message.body = decodeEach(reader, decodersOf(message.signature));
    if (reader.position !== end) throw malformed('its body is longer than its signature says');
  } catch (thrown) {
    if (thrown !== TOO_MANY_CONTAINERS) throw thrown;
    message.body = [];
    message.refusal = new RangeError(`A D-Bus message ${TOO_MANY}, which is more than gloop reads`);
  }
  return message;
}

function readFields(reader: Reader, message: Header): void {
  const messageEnd = beginArray(reader, 8);
  let seen = 0;
  while (reader.position < reader.end) {
    const code = reader.bytes[reader.take(8, 1)];
    if (code === 0) throw malformed('its header has a field 0');
    if (code > Field.UNIX_FDS) {
      decodeVariant(reader);
      continue;
    }
    if (seen & (1 << code)) throw malformed(`its header has field ${code} twice`);
    seen |= 1 << code;
    if (reader.text(reader.byte()) !== FIELD_TYPES[code]) {
      throw malformed(`field ${code} of its header is not of type '${FIELD_TYPES[code]}'`);
    }
    readField(reader, message, code);
  }
  reader.end = messageEnd;
  reader.take(8, 0);
  const missing = missingField(message);
  if (missing !== null) throw malformed(`it has no ${missing}`);
}

function readField(reader: Reader, message: Header, code: number): void {
  if (code === Field.PATH) message.path = decodeName(reader, OBJECT_PATH);
  else if (code === Field.INTERFACE) message.interface = decodeName(reader, INTERFACE_NAME);
  else if (code === Field.MEMBER) message.member = decodeName(reader, MEMBER_NAME);
  else if (code === Field.ERROR_NAME) message.errorName = decodeName(reader, ERROR_NAME);
  else if (code === Field.REPLY_SERIAL) message.replySerial = reader.uint32();
  else if (code === Field.DESTINATION) message.destination = decodeName(reader, BUS_NAME);
  else if (code === Field.SENDER) message.sender = decodeName(reader, BUS_NAME);
  else if (code === Field.SIGNATURE) message.signature = decodeSignature(reader);
  else message.fdCount = reader.uint32();
}
