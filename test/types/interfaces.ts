// Compiled, never run. Each @ts-expect-error marks a line that the compiler must reject.
import { GObject, Interface, Param, Type, signal } from 'gloop/object';
import { same } from './same.js';

export abstract class Openable extends Interface.with({
  methods: ['open'],
  properties: { angle: Param.int() },
  signals: { opened: signal({ params: [Type.INT] }) },
}) {
  abstract open(angle: number): void;

  close(): void {
    this.open(0);
    this.emit('opened', this.angle);
    // @ts-expect-error -- wrong argument
    this.emit('opened', 'wide');
  }
}

export abstract class Lockable extends Interface.with({
  requires: [Openable],
  properties: { locked: Param.boolean() },
}) {
  lock(): void {
    this.close();
    this.set({ angle: 0, locked: true });
  }
}

export class Hatch extends GObject.with({
  implements: [Openable, Lockable],
  properties: { size: Param.int() },
}) {
  open(angle: number): void {
    this.set({ angle, size: 1 });
    this.emit('opened', angle);
    // @ts-expect-error -- no such signal
    this.emit('closed');
  }

  override close(): void {
    super.close();
  }

  protected override dispose(): void {
    super.dispose();
  }
}

export class Porthole extends Hatch.with({ implements: [Openable] }) {
  override open(angle: number): void {
    super.open(angle / 2);
  }
}

// @ts-expect-error -- open() is missing
export class Wall extends GObject.with({ implements: [Openable] }) {}

export class Vent extends GObject.with({ implements: [Openable] }) {
  // @ts-expect-error -- wrong signature
  open(angle: string): void {
    void angle;
  }
}

export class Ship extends GObject.with({ properties: { exit: Param.object(Openable) } }) {}

const hatch = Hatch.new({ angle: 1, locked: true, size: 2 });
hatch.lock();
hatch.connect('opened', (self, angle) => same<Hatch>()(self) && same<number>()(angle));
hatch.connect('notify::locked', () => {});
same<Openable | null>()(Ship.new({ exit: Porthole.new() }).exit);
// @ts-expect-error -- not an Openable
Ship.new({ exit: Ship.new() });
// @ts-expect-error -- wrong value
hatch.angle = 'wide';

declare const unknown: unknown;
if (unknown instanceof Openable) unknown.connect('opened', (self) => self.close());
