// The work of the loop cases, so that every JavaScript contender does the same.
import { Meter, verify } from '../contender/meter.js';

/** A byte that goes round a pipe, one higher each time. */
export class Relay {
  sent = new Uint8Array(1);
  received = new Uint8Array(16);

  constructor(params) {
    this.meter = new Meter(params);
  }

  /** Checks a read of `count` bytes, and returns whether to write `sent` again. */
  accept(count) {
    verify(count === 1 && this.received[0] === this.sent[0], 'the byte that was written');
    this.sent[0]++;
    return this.meter.tick();
  }
}

/** Bytes that go round a ring of socket pairs. Each is the number of the place that it is sent to. */
export class Ring {
  sent = new Uint8Array(1);
  received = new Uint8Array(16);

  /** `pairs` has a descriptor to read and one to write for each place. */
  constructor(params, pairs) {
    this.meter = new Meter(params);
    this.pairs = pairs;
    this.tokens = params.tokens;
  }

  /** Puts the tokens in, evenly spread. */
  start(write) {
    for (let i = 0; i < this.tokens; i++)
      this.#send(Math.floor((i * this.pairs.length) / this.tokens), write);
  }

  /** Checks a read of `count` bytes at a place, passes them on, and returns whether to go on. */
  pass(place, count, write) {
    verify(count > 0, 'a token');
    for (let i = 0; i < count; i++) {
      verify(this.received[i] === (place & 0xff), 'a token that was sent to this place');
      this.#send((place + 1) % this.pairs.length, write);
    }
    return this.meter.tick();
  }

  #send(place, write) {
    this.sent[0] = place;
    write(this.pairs[place][1], this.sent);
  }
}
