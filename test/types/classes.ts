// Compiled, never run. Each @ts-expect-error marks a line that the compiler must reject.
import { BindingGroup, GObject, Interface, Param, signal, SignalGroup, Type } from 'gloop/object';
import { same } from './same.js';

// Constructors
class Needy extends GObject {
  constructor(readonly size: number) {
    super();
  }
}
class Guarded extends GObject.with({ properties: { width: Param.int() } }) {
  protected constructor(readonly size: number) {
    super();
  }
}
class Lenient extends GObject.with({ properties: { width: Param.int() } }) {
  protected constructor(
    readonly size = 1,
    readonly label?: string,
  ) {
    super();
  }
}
class Hidden extends GObject {
  private constructor() {
    super();
  }
}
// @ts-expect-error -- new() gives a constructor no arguments
Needy.new();
// @ts-expect-error -- nor a protected one
Guarded.new({ width: 1 });
class Heir extends Needy.with({ properties: { width: Param.int() } }) {}
// @ts-expect-error -- nor an inherited one
Heir.new();
same<Lenient>()(Lenient.new({ width: 1 }));
same<Hidden>()(Hidden.new());
export const make = <Class extends typeof GObject>(it: Class): GObject => it.new();

// Classes that refer to themselves, and to each other
export class Branch extends GObject.with({
  properties: {
    parent: Param.object(
      Type.forward<Branch>(() => Branch),
      { weak: true, constructOnly: true },
    ),
    leaf: Param.object(Type.forward<Leaf>(() => Leaf)),
  },
  signals: {
    grown: signal({
      params: [Type.forward<Branch>(() => Branch), Type.nullable(Type.forward<Leaf>(() => Leaf))],
      returns: Type.forward<Branch>(() => Branch),
    }),
  },
}) {
  get root(): Branch {
    return this.parent?.root ?? this;
  }
}
export class Leaf extends GObject.with({ properties: { branch: Param.object(Branch) } }) {}

const branch = Branch.new({ parent: Branch.new(), leaf: Leaf.new() });
same<Branch | null>()(branch.parent);
same<Leaf | null>()(branch.leaf);
same<Branch | null>()(branch.emit('grown', branch, null));
// @ts-expect-error -- construct-only
branch.parent = null;
// @ts-expect-error -- not a Branch
Branch.new({ parent: Leaf.new() });
// @ts-expect-error -- only the second is nullable
branch.emit('grown', null, null);

// A generic class
export class Box<T> extends GObject.with({ properties: { label: Param.string() } }) {
  content?: T;
}
same<Box<string>>()(Box.new<Box<string>>({ label: 'words' }));
export const words: Box<string> = Box.new();

// Groups
export abstract class Audible extends Interface.with({ signals: { rang: signal({ params: [Type.INT] }) } }) {}
export class Bell extends GObject.with({
  implements: [Audible],
  properties: { pitch: Param.int(), label: Param.string(), other: Param.object(GObject) },
}) {}

export const handlers = SignalGroup.for(Bell);
const bell = Bell.new();
handlers.target = bell;
same<Bell | null>()(SignalGroup.for(Bell).target);
handlers.connectTarget('rang', (self, times) => void (same<Bell>()(self) && same<number>()(times)));
handlers.connectTarget(
  'notify::pitch',
  (data, _pspec, self) => void (same<Date>()(data) && same<Bell>()(self)),
  {
    data: new Date(),
    swapped: true,
  },
);
handlers.connect('unbind', () => {});
bell.bindProperty('other', handlers, 'target');
SignalGroup.for(Audible).connectTarget('rang', (self) => void same<Audible>()(self));
// @ts-expect-error -- no such signal
handlers.connectTarget('rung', () => {});
// @ts-expect-error -- not a Bell
handlers.target = branch;

export const bindings = BindingGroup.for(Bell);
bindings.source = bell;
bindings.bind('pitch', bell, 'label', { transformTo: (pitch) => pitch.toFixed() });
// @ts-expect-error -- no such property
bindings.bind('tone', bell, 'label');
// @ts-expect-error -- not a Bell
bindings.source = branch;
