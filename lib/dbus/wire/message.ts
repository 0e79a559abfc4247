// The shape of a message, and the numbers in its header.

export const MessageType = { CALL: 1, RETURN: 2, ERROR: 3, SIGNAL: 4 } as const;

export const MessageFlag = { NO_REPLY: 1, NO_AUTO_START: 2, INTERACTIVE: 4 } as const;

/** The codes of the header's fields. */
export const Field = {
  PATH: 1,
  INTERFACE: 2,
  MEMBER: 3,
  ERROR_NAME: 4,
  REPLY_SERIAL: 5,
  DESTINATION: 6,
  SENDER: 7,
  SIGNATURE: 8,
  UNIX_FDS: 9,
} as const;

/** The type of each field, by its code. */
export const FIELD_TYPES = ' osssussgu';

/** The bytes before the first field, which tell how long the message is. */
export const FIXED_HEADER = 16;

export interface Message {
  readonly type: number;
  readonly flags?: number;
  readonly path?: string;
  readonly interface?: string;
  readonly member?: string;
  readonly errorName?: string;
  readonly replySerial?: number;
  readonly destination?: string;
  readonly sender?: string;
  readonly signature?: string;
  readonly body?: readonly unknown[];
  /** It undoes an earlier message. No peer can make such messages pile up, so they are queued even past the limit. */
  readonly isUndoing?: boolean;
}

/** A message that has been read. */
export interface DecodedMessage extends Message {
  readonly flags: number;
  readonly serial: number;
  readonly signature: string;
  /** How many descriptors it says that it comes with. */
  readonly fdCount: number;
  body: unknown[];
  /** Why its body can't be had, if so. The connection is sound all the same. */
  refusal: Error | null;
}

/** The first field that a message of its type must have, and lacks. */
export function missingField(message: Message): keyof Message | null {
  const { type } = message;
  if (type === MessageType.CALL || type === MessageType.SIGNAL) {
    if (message.path === undefined) return 'path';
    if (type === MessageType.SIGNAL && message.interface === undefined) return 'interface';
    if (message.member === undefined) return 'member';
  } else if (type === MessageType.RETURN || type === MessageType.ERROR) {
    if (!message.replySerial) return 'replySerial';
    if (type === MessageType.ERROR && message.errorName === undefined) return 'errorName';
  }
  return null;
}
